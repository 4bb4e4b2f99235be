"""Files that only the service's user and group can read, and that outlast a power cut."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

PRIVATE_FOLDER = 0o750
_PRIVATE_FILE = 0o660


def private_opener(path: str, flags: int) -> int:
    return os.open(path, flags, _PRIVATE_FILE)


def create_private(path: Path) -> None:
    os.close(private_opener(str(path), os.O_CREAT | os.O_EXCL))


def sync(path: Path) -> None:
    """A file's content, or a folder's list of names."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


@contextmanager
def drafting(path: Path) -> Iterator[Path]:
    """An empty private file, which takes the place of `path` if the block succeeds."""
    draft = path.with_name(f".{os.getpid()}.{path.name}")
    try:
        draft.unlink(missing_ok=True)
        create_private(draft)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    try:
        yield draft
        sync(draft)
        draft.replace(path)
        sync(path.parent)
    finally:
        draft.unlink(missing_ok=True)


def replace_durably(path: Path, content: bytes) -> None:
    with drafting(path) as draft:
        draft.write_bytes(content)
