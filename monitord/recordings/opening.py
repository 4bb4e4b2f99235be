"""Choosing the reader for a file."""

from pathlib import Path

from monitord.errors import InputError
from monitord.recordings.recording import Recording
from monitord.recordings.text import TextRecording
from monitord.recordings.wfdb_record import WfdbRecord


def open_recording(path: Path, rate_hz: float | None = None) -> Recording:
    """A WFDB record is given by its header or its bare name."""
    header = path if path.suffix == ".hea" else path.with_name(f"{path.name}.hea")
    if header.is_file():
        return WfdbRecord(header)
    if not path.is_file():
        raise InputError(f"{path}: no such file or WFDB record")
    return TextRecording(path, rate_hz)
