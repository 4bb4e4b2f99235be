"""Files that only the service's user and group can read, and that outlast a power cut."""

import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

PRIVATE_FOLDER = 0o750
_PRIVATE_FILE = 0o660


def private_opener(path: str, flags: int) -> int:
    return os.open(path, flags, _PRIVATE_FILE)


def create_private(path: Path, mode: int = _PRIVATE_FILE) -> None:
    os.close(os.open(path, os.O_CREAT | os.O_EXCL, mode))


def sync(path: Path) -> None:
    """A file's content, or a folder's list of names."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def drafting(path: Path) -> AbstractContextManager[Path]:
    """An empty private file, which takes the place of `path` if the block succeeds."""
    return _drafting(path, path.with_name(f".{os.getpid()}.{path.name}"), _PRIVATE_FILE)


def drafting_state(path: Path, mode: int = _PRIVATE_FILE) -> AbstractContextManager[Path]:
    """The same in the state folder, which has one writer, whose next write removes a crash's draft."""
    return _drafting(path, path.with_suffix(".draft"), mode)


def replace_durably(path: Path, content: bytes) -> None:
    """For a file in the state folder."""
    with drafting_state(path) as draft:
        draft.write_bytes(content)


@contextmanager
def _drafting(path: Path, draft: Path, mode: int) -> Iterator[Path]:
    try:
        draft.unlink(missing_ok=True)
        create_private(draft, mode)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    try:
        yield draft
        sync(draft)
        draft.replace(path)
        sync(path.parent)
    finally:
        draft.unlink(missing_ok=True)
