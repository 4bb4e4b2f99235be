"""Parses a WFDB header, as PhysioNet's `header(5)` describes it.

The first line describes the record, and each further one a signal or a segment. Fields that reading does not
need, such as the date, are not looked at, so a slip in them costs nothing.
"""

import re
from dataclasses import dataclass
from pathlib import Path

from monitord.acquisition.recordings.recording import MAX_CHANNELS, RecordingError, Track

_MAX_HEADER_BYTES = 2**20
"""A header is read whole, and has only a line for each signal or segment."""
DEFAULT_FRAME_HZ, _DEFAULT_GAIN, _DEFAULT_UNIT = 250.0, 200.0, "mV"
"""What the format prescribes for a field that is left out."""
_NUMBER = r"[-+]?(?:\d{1,20}\.?\d{0,30}|\.\d{1,30})(?:[eE][-+]?\d{1,2})?"
_FILE = r"[^\s/\\]+"
_RECORD = re.compile(
    rf"{_FILE}(?:/(?P<segments>\d{{1,9}}))?\s+(?P<signals>\d{{1,9}})"
    rf"(?:\s+(?P<rate>{_NUMBER})(?:/\S*)?(?:\s+(?P<frames>\d{{1,15}})(?:\s.*)?)?)?"
)
_SEGMENT = re.compile(rf"({_FILE})\s+(\d{{1,15}})(?:\s.*)?")
_SIGNAL = re.compile(
    rf"(?P<file>{_FILE})\s+(?P<format>\d{{1,3}})(?:x(?P<per_frame>\d{{1,5}}))?(?::(?P<skew>\d{{1,9}}))?"
    rf"(?:\+(?P<offset>\d{{1,12}}))?(?:\s+(?P<gain>{_NUMBER})(?:\((?P<baseline>{_NUMBER})\))?(?:/(?P<unit>\S*))?"
    r"(?P<integers>(?:\s+[-+]?\d{1,12}(?!\S)){0,5})(?:\s+(?P<name>.*))?)?"
)


@dataclass(frozen=True, slots=True)
class SignalLine:
    track: Track
    file: str
    format: int
    per_frame: int
    skew: int
    """Frames by which it is stored late."""
    offset: int
    """Bytes before the file's first sample."""
    gain: float
    baseline: float
    calibrated: bool


@dataclass(frozen=True, slots=True)
class Header:
    path: Path
    frame_hz: float
    states_rate: bool
    frames: int
    """0 if it does not say."""
    signals: tuple[SignalLine, ...] = ()
    segments: tuple[tuple[str, int], ...] = ()
    """The name and frames of each. The name of a gap is `~`."""
    announced_segments: int = 0


def read_header(path: Path) -> Header:
    if not 0 < path.stat().st_size <= _MAX_HEADER_BYTES or b"\0" in (content := path.read_bytes()):
        raise RecordingError(path, "a WFDB header must be ASCII text, neither empty nor above 1 MB")
    text = content.decode("utf-8-sig", "replace").removesuffix("\x1a")
    lines = [(at, line.strip()) for at, line in enumerate(text.splitlines(), 1)]
    first, *rest = [(at, line) for at, line in lines if line and line[0] != "#"] or [(1, "")]

    def parsed(pattern: re.Pattern[str], what: str, at: int, line: str) -> re.Match[str]:
        if found := pattern.fullmatch(line):
            return found
        raise RecordingError(
            path, f"not a readable WFDB header: line {at}, {line[:60]!r}, describes no {what}"
        )

    record = parsed(_RECORD, "record", *first)
    frame_hz, frames = float(record["rate"] or DEFAULT_FRAME_HZ), int(record["frames"] or 0)
    if frame_hz <= 0:
        raise RecordingError(path, f"its rate is {frame_hz:g} Hz")
    start = (path, frame_hz, bool(record["rate"]), frames)
    if record["segments"]:
        listed = [parsed(_SEGMENT, "segment", *each) for each in rest]
        if not listed:
            raise RecordingError(path, f"it announces {record['segments']} segments and lists none")
        return Header(*start, (), tuple((each[1], int(each[2])) for each in listed), int(record["segments"]))
    count = int(record["signals"])
    if count > MAX_CHANNELS:
        raise RecordingError(path, f"it has {count} channels; the limit is {MAX_CHANNELS}")
    if count != len(rest) or not count:
        raise RecordingError(path, f"it announces {count} signals and describes {len(rest)}")
    described = (parsed(_SIGNAL, "signal", *each) for each in rest)
    return Header(*start, tuple(_signal(each, column, frame_hz) for column, each in enumerate(described)))


def _signal(line: re.Match[str], column: int, frame_hz: float) -> SignalLine:
    per_frame, gain = int(line["per_frame"] or 0) or 1, float(line["gain"] or 0)
    converter_zero = (line["integers"] or "").split()[1:2] or ["0"]
    return SignalLine(
        Track(line["name"] or str(column), line["unit"] or _DEFAULT_UNIT, frame_hz * per_frame),
        line["file"],
        int(line["format"]),
        per_frame,
        int(line["skew"] or 0),
        int(line["offset"] or 0),
        gain or _DEFAULT_GAIN,
        float(line["baseline"] or converter_zero[0]),
        calibrated=bool(gain),
    )
