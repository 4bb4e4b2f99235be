"""Opens a recording with the right reader: WFDB by its header file, anything else by its first bytes.

A reader is imported only when its format is met, so that no file pays for another's libraries.
"""

import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from pkgutil import resolve_name

from monitord.acquisition.recordings.binary_kinds import binary_kind
from monitord.acquisition.recordings.recording import BLOCK_ROWS, Hints, Recording, RecordingError

_HDF5 = b"\x89HDF\r\n\x1a\n"
_NO_HINTS = Hints()


@dataclass(frozen=True, slots=True)
class Format:
    name: str
    suffixes: tuple[str, ...]
    """Of the files that a folder run takes."""
    reader: str
    """`module:name` in this package, of what makes a `Recording` from a path and `Hints`."""
    fits: Callable[[bytes, str], bool]
    """Given a file's first 256 bytes and its suffix in lower case."""


def _is_edf(start: bytes, suffix: str) -> bool:
    marked = start.startswith((b"0       ", b"\xffBIOSEMI")) and b"\n" not in start
    return marked or suffix in (".edf", ".bdf")


def _is_matlab(start: bytes, suffix: str) -> bool:
    """Version 4 has no mark, only small integers. `save -ascii` writes text under the same suffix."""
    marked = re.match(rb"MATLAB \d\.\d MAT", start) is not None
    return marked or (
        suffix == ".mat" and re.match(rb"(.\0\0\0|\0\0..).{8}[\0\1]\0\0", start, re.DOTALL) is not None
    )


FORMATS = (
    Format("Vital Recorder", (".vital",), "vital:VitalRecording", lambda start, _: start[:2] == b"\x1f\x8b"),
    Format("EDF", (".edf", ".bdf"), "edf:EdfRecording", _is_edf),
    Format("MATLAB", (".mat",), "matlab.reader:MatlabRecording", _is_matlab),
    Format("ICM+", (".hdf5", ".h5"), "icm_plus:IcmRecording", lambda start, _: start.startswith(_HDF5)),
    Format("AcqKnowledge", (".acq",), "acqknowledge:AcqRecording", lambda _, suffix: suffix == ".acq"),
    Format("text", (".csv", ".tsv", ".txt", ".asc", ".dat"), "opening:open_text", lambda *_: True),
)
"""The first that fits reads the file. WFDB is not among them, as a record is several files."""
SUFFIXES = (".hea", *(suffix for each in FORMATS for suffix in each.suffixes))


def open_recording(path: Path, hints: Hints = _NO_HINTS, block_rows: int = BLOCK_ROWS) -> Recording:
    """A WFDB record is given by its header or its bare name. Other files are told by their content.

    `block_rows` are read of a WFDB record at a time. Fewer save memory.
    """
    try:
        if header := wfdb_header(path):
            from monitord.acquisition.recordings.wfdb_record import open_wfdb

            return open_wfdb(header, hints, block_rows)
        if path.is_dir() and not os.access(path, os.R_OK):
            raise RecordingError(path, "the folder cannot be read")
        if not path.is_file():
            cause = "this is not a regular file" if path.exists() else "no such file or WFDB record"
            raise RecordingError(path, cause)
        return _open_by_content(path, hints)
    except OSError as error:
        raise RecordingError(path, error.strerror or str(error)) from error


def wfdb_header(path: Path) -> Path | None:
    if path.suffix in (".hea", ".dat", ".mat") and (beside := path.with_suffix(".hea")).is_file():
        # A MATLAB file is a recording in itself, unless the header says that it holds the record's samples.
        with beside.open("rb") as file:
            if path.suffix != ".mat" or not path.exists() or os.fsencode(path.name) in file.read(2**20):
                return beside
    header = Path(f"{path}.hea")
    return header if header.is_file() else None


def _open_by_content(path: Path, hints: Hints) -> Recording:
    with path.open("rb") as file:
        start = file.read(256)
    if not start:
        raise RecordingError(path, "the file is empty")
    if path.suffix.lower() == ".hea":
        raise RecordingError(path, "a WFDB header's name must end in .hea, in lower case")
    found = next(each for each in FORMATS if each.fits(start, path.suffix.lower()))
    if found.name == "text" and (kind := binary_kind(path, hints.encoding)):
        formats = ", ".join(("WFDB", *(each.name for each in FORMATS)))
        raise RecordingError(path, f"this is {kind}. The formats that can be read are {formats}")
    reader: Callable[[Path, Hints], Recording] = resolve_name(f"{__package__}.{found.reader}")
    return reader(path, hints)


def open_text(path: Path, hints: Hints) -> Recording:
    from monitord.acquisition.recordings.habets import HabetsRecording, is_habets
    from monitord.acquisition.recordings.text.reader import TextRecording
    from monitord.acquisition.recordings.text.source import TextSource

    source = TextSource(path, hints.encoding)
    return HabetsRecording(source, hints) if is_habets(source.head) else TextRecording(source, hints)
