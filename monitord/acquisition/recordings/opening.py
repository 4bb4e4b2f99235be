"""Opens a recording with the right reader: WFDB by its header file, anything else by its first bytes."""

import gzip
import os
import zlib
from pathlib import Path

from monitord.acquisition.recordings.edf import EDF_MARKS, EdfRecording
from monitord.acquisition.recordings.habets import HabetsRecording, is_habets
from monitord.acquisition.recordings.recording import BLOCK_ROWS, Hints, Recording, RecordingError
from monitord.acquisition.recordings.text.reader import TextRecording
from monitord.acquisition.recordings.text.source import TextSource
from monitord.acquisition.recordings.vital import VITAL_MARK, VitalRecording

_WFDB_PARTS = (".hea", ".dat", ".mat")
_GZIP = b"\x1f\x8b"
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_NO_HINTS = Hints()


def open_recording(path: Path, hints: Hints = _NO_HINTS, block_rows: int = BLOCK_ROWS) -> Recording:
    """A WFDB record is given by its header or its bare name. Other files are told by their content.

    wfdb parses the header again for each block, so more `block_rows` save time there and cost memory.
    """
    try:
        if header := wfdb_header(path):
            # Importing wfdb takes half a second, which other formats need not pay.
            from monitord.acquisition.recordings.wfdb_record import WfdbRecord

            return WfdbRecord(header, hints, block_rows)
        if path.is_dir() and not os.access(path, os.R_OK):
            raise RecordingError(path, "the folder cannot be read")
        if not path.is_file():
            cause = "this is not a regular file" if path.exists() else "no such file or WFDB record"
            raise RecordingError(path, cause)
        return _open_by_content(path, hints)
    except OSError as error:
        raise RecordingError(path, error.strerror or str(error)) from error


def wfdb_header(path: Path) -> Path | None:
    if path.suffix in _WFDB_PARTS and path.with_suffix(".hea").is_file():
        return path.with_suffix(".hea")
    header = Path(f"{path}.hea")
    return header if header.is_file() else None


def _open_by_content(path: Path, hints: Hints) -> Recording:
    with path.open("rb") as file:
        start = file.read(256)
    if not start:
        raise RecordingError(path, "the file is empty")
    if path.suffix.lower() == ".hea":
        raise RecordingError(path, "a WFDB header's name must end in .hea, in lower case")
    if start.startswith(_GZIP):
        if _unpacked_start(path) != VITAL_MARK:
            raise RecordingError(path, "the file is compressed and is no .vital recording; unpack it first")
        return VitalRecording(path, hints)
    if start.startswith(_WORKBOOKS):
        raise RecordingError(path, "this is a workbook or an archive; save the sheet as CSV")
    if path.suffix.lower() in (".edf", ".bdf") or (start.startswith(EDF_MARKS) and b"\n" not in start):
        return EdfRecording(path, hints)
    source = TextSource(path, hints.encoding)
    return HabetsRecording(source, hints) if is_habets(source.head) else TextRecording(source, hints)


def _unpacked_start(path: Path) -> bytes:
    try:
        with gzip.open(path) as file:
            return file.read(len(VITAL_MARK))
    except (EOFError, zlib.error) as error:
        raise RecordingError(path, f"the compressed file is damaged: {error}") from error
