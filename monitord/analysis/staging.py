"""Results appear together or not at all."""

import json
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from monitord.analysis.summary import SUMMARY
from monitord.errors import InputError

_OPTIONAL = ("report.html", "waveform.csv", "waveform.edf", "waveform.hea", "waveform.dat")


def require_folder(out: Path) -> None:
    if out.exists() and not out.is_dir():
        raise InputError(f"{out}: this is a file, but --out needs a folder")


@contextmanager
def staged(out: Path, recording: Path) -> Iterator[Path]:
    """A hidden folder whose files replace those of an earlier run, if the block ends well."""
    require_folder(out)
    if recording.name in _OPTIONAL and recording.resolve().parent == out.resolve():
        raise _would_replace(recording)
    is_new = not out.exists()
    out.mkdir(parents=True, exist_ok=True)
    try:
        with tempfile.TemporaryDirectory(prefix=".unfinished-", dir=out) as folder:
            yield Path(folder)
            _publish(Path(folder), out, recording)
    finally:
        if is_new:
            with suppress(OSError):
                out.rmdir()


def _publish(folder: Path, out: Path, recording: Path) -> None:
    """The summary goes first and comes back last, so that it vouches for the files beside it."""
    fresh = sorted(folder.iterdir(), key=lambda path: path.name == SUMMARY)
    if any((out / path.name).resolve() == recording.resolve() for path in fresh):
        raise _would_replace(recording)
    for name in (SUMMARY, *_earlier_extras(out)):
        (out / name).unlink(missing_ok=True)
    for path in fresh:
        path.replace(out / path.name)


def _would_replace(recording: Path) -> InputError:
    return InputError(f"{recording}: the results would replace this recording; give another --out")


def _earlier_extras(out: Path) -> list[str]:
    try:
        listed = json.loads((out / SUMMARY).read_bytes())["files"]
        return [name for name in _OPTIONAL if name in listed]
    except (OSError, ValueError, KeyError, TypeError):
        return []
