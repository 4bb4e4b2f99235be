"""Names a file that is neither text nor in a format that can be read, and says what to do with it."""

import re
from contextlib import suppress
from pathlib import Path

_AS_TEXT = "; export it as text or MATLAB"
_ARCHIVE = "an archive; unpack it first"
_BY_MARK = {
    rb"PK\x03\x04": "a zip archive, or a workbook that cannot be read; unpack it, or save it as CSV",
    rb"\xd0\xcf\x11\xe0": "an old Excel workbook or another office document; save the sheet as CSV",
    rb"BZh[1-9]1AY&SY": f"bzip2, {_ARCHIVE}",
    rb"\xfd7zXZ\0": f"xz, {_ARCHIVE}",
    rb"\x28\xb5\x2f\xfd": f"Zstandard, {_ARCHIVE}",
    rb"7z\xbc\xaf\x27\x1c": f"7-Zip, {_ARCHIVE}",
    rb"Rar!\x1a\x07": f"RAR, {_ARCHIVE}",
    rb".{257}ustar[ \0]": f"tar, {_ARCHIVE}",
    rb"%PDF-": "a PDF document",
    rb"\x89PNG\r\n": "a PNG image",
    rb"\xff\xd8\xff": "a JPEG image",
    rb"GIF8[79]a": "a GIF image",
    rb".{128}DICM": "a DICOM file",
    rb"II\*\0|MM\0\*": "a TIFF image",
    rb"RIFF....WAVE": "WAV audio",
    rb"fLaC": "FLAC; if it holds a WFDB record's samples, the .hea file must be beside it",
    rb"SQLite format 3\0": "an SQLite database; export the wave as CSV",
    rb"\x93NUMPY": "a NumPy array; save it as CSV",
    rb"\x80[\x02-\x05][\x95}\]c(]": "a Python pickle; save its wave as CSV",
    rb"RD[XA][23]\n": "R data; save its wave as CSV",
    rb"ARROW1\0|FEA1\0": "an Arrow or Feather table; save it as CSV",
    rb"PAR1\x15": "a Parquet table; save it as CSV",
    rb"CDF[\x01\x02\x05]": "a netCDF file",
    rb"TDS[mh].\0\0\0": f"LabVIEW's TDMS{_AS_TEXT}",
    rb"ABF[ 2].{0,12}\0": f"an Axon binary file{_AS_TEXT}",
    rb"CFWB\x01\0": f"LabChart's binary export{_AS_TEXT}",
    rb"..\(C\) CED 87": f"a Spike2 file{_AS_TEXT}",
    rb"@ MFR ": "an MFER waveform",
    rb"\x7fELF|MZ.\0": "a program",
}
_BY_SUFFIX = {
    ".adicht": f"a LabChart document{_AS_TEXT}",
    ".adidat": f"a LabChart document{_AS_TEXT}",
    ".smrx": f"a Spike2 file{_AS_TEXT}",
    ".wdq": f"a WinDaq file{_AS_TEXT}",
    ".dta": "a raw file of ICM+ or Stata; export it as HDF5 or CSV",
    ".atr": "a WFDB record's annotations; give its .hea file",
    ".dat": "binary data; if it holds a WFDB record's samples, the .hea file must be beside it",
    ".mat": "binary data, and no MATLAB file that can be read; it may be damaged",
    **dict.fromkeys((".h5", ".hdf5", ".vital"), "binary data that does not begin as its suffix promises"),
}
_LOOKED_AT_BYTES = 4096
_CONTROLS = re.compile("[\0-\x08\x0e-\x1f]")
_MOST_CONTROLS = 3
"""Different control characters in text, where one may separate the cells and one end the file."""


def binary_kind(path: Path, encoding: str | None) -> str | None:
    """None for what may be text."""
    from monitord.config.decoding import unicode_encoding

    with path.open("rb") as file:
        start = file.read(_LOOKED_AT_BYTES)
    for mark, kind in _BY_MARK.items():
        if re.match(mark, start, re.DOTALL):
            return kind
    with suppress(LookupError, UnicodeError):
        text = start.decode(encoding or unicode_encoding(start) or "latin-1", "replace")
        if len(set(_CONTROLS.findall(text))) > _MOST_CONTROLS:
            return _BY_SUFFIX.get(
                path.suffix.lower(), f"binary data of an unknown kind, which begins {start[:8].hex(' ')}"
            )
    return None
