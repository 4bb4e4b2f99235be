"""Writes results into a hidden folder and moves them into place at the end, so a failed run leaves none."""

import json
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from monitord.core.errors import InputError
from monitord.reports.analysis.summary import SUMMARY

_OPTIONAL = ("report.html", "waveform.csv", "waveform.edf", "waveform.hea", "waveform.dat")
_UNFINISHED = ".unfinished-"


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
        with tempfile.TemporaryDirectory(prefix=_UNFINISHED, dir=out) as folder:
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
    for name in (SUMMARY, *earlier_results(out).intersection(_OPTIONAL)):
        (out / name).unlink(missing_ok=True)
    for path in fresh:
        path.replace(out / path.name)


def _would_replace(recording: Path) -> InputError:
    return InputError(f"{recording}: the results would replace this recording; give another --out")


def earlier_results(folder: Path) -> set[str]:
    """The files that a summary in the folder vouches for."""
    try:
        summary = json.loads((folder / SUMMARY).read_bytes())
        return set(summary["files"]) if "monitord" in summary else set()
    except (OSError, ValueError, KeyError, TypeError):
        return set()


def discard_unfinished(out: Path) -> None:
    """What a killed process left."""
    for folder in out.glob(f"{_UNFINISHED}*"):
        shutil.rmtree(folder, ignore_errors=True)
    with suppress(OSError):
        out.rmdir()
