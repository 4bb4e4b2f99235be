"""Encodes requests to a GE monitor and decodes its records, in the Datex-Ohmeda Record Interface (DRI).

A frame is a record and its checksum between two flag bytes, with any flag inside it escaped. A record is a
header that lists up to eight subrecords, and then their data. Sizes, offsets and codes follow GE's S/5
Computer Interface (M1017617) and Record Specification (8005313). No I/O.
"""

import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from monitord.core.samples import Samples

LONGEST_RECORD = 1490
"""Bytes: the header, and the 1450 of data that the specification allows."""
PRESSURE_WAVES = (4, 5, 6, 7, 16, 17, 36, 37)
"""The wave types of pressure channels 1 to 8."""
PRESSURE_RATE_HZ = 100
"""Of every invasive pressure wave."""
MMHG_PER_COUNT = 0.01
"""The specification's scale for invasive pressure, which therefore ends at 327.67 mmHg."""

FLAG, _ESCAPE = b"\x7e", b"\x7d"
_LONGEST_FRAME = 2 * (LONGEST_RECORD + 1)
"""Bytes, if every one of the record and its checksum had to be escaped."""
HEADER = struct.Struct("<hBBHIBBHh")
_DESCRIPTOR = struct.Struct("<hB")
HEADER_SIZE = 40
"""Bytes: the 16 of `HEADER`, and eight descriptors of three."""
END = 0xFF
"""The type that ends a list of subrecords or of requested waves. What follows it may be rubbish."""
WAVE_HEADER = struct.Struct("<hHH")
_GAP_FLAG = 0x0001
"""In a wave's status: samples were lost before this block. Other bits are set in normal running."""
_HIGHEST_SPECIAL_VALUE = -32000
"""By the specification, counts up to this one are codes, such as invalid or out of range."""
DISPLAYED = 1
"""The type of the numerics now on the screen, as against the 10 s and 60 s trends."""
NUMERICS_SIZE = 278
"""Bytes in a subrecord of numerics. Bits 8 to 11 of its last word give its class."""
_BASIC, _EXT1 = 0, 1
"""Classes of numerics. A request gets the basic one, and each other whose bit it sets."""
_PRESSURE_GROUP = struct.Struct("<IHhhh")
_PRESSURE_OFFSETS = (20, 34, 48, 62, 244, 258)
"""Where pressure channels 1 to 6 begin in a basic subrecord, in bytes."""
_EXT1_PRESSURE_OFFSETS = (82, 96)
"""Likewise 7 and 8 in an ext1 subrecord, by pyCollect's table of fields. Real captures have labels there."""
_MODULE_PRESENT, _MEASURING, _ZEROING, _ZEROED = 0x1, 0x2, 0x4, 0x8
"""In a pressure's status. A channel has a label even when no module is plugged in."""
_ZEROED_LEVEL, _EIGHT_PRESSURES_LEVEL = 8, 9
"""The levels of the interface from which a monitor sets `_ZEROED`, and has channels 7 and 8."""


class MainType(IntEnum):
    NUMERICS = 0
    WAVES = 1


@dataclass(frozen=True, slots=True)
class DriWave:
    counts: Samples
    """NaN stands for each special value: invalid, not updated, out of range and the like."""
    after_gap: bool


@dataclass(frozen=True, slots=True)
class DriWaves:
    sent_s: int
    """Whole seconds on the monitor's clock."""
    number: int
    """Modulo 256. The captured monitors count each kind of record apart; others may count them together."""
    by_type: dict[int, DriWave]


@dataclass(frozen=True, slots=True)
class PressureChannel:
    label: int
    present: bool
    measuring: bool
    zeroing: bool
    zeroed: bool
    """Also if the monitor is too old to say."""
    systolic: float
    diastolic: float
    mean: float


@dataclass(frozen=True, slots=True)
class Numerics:
    pressures: tuple[PressureChannel, ...]
    number: int = field(default=0, compare=False)


@dataclass(frozen=True, slots=True)
class Damaged:
    """Bytes that were not a sound record."""


@dataclass(frozen=True, slots=True)
class Other:
    """A sound record that holds neither waves nor pressure labels."""

    number: int = field(default=0, compare=False)


Message = DriWaves | Numerics | Damaged | Other


def frame(record: bytes) -> bytes:
    body = record + bytes([sum(record) % 256])
    return FLAG + body.replace(_ESCAPE, b"\x7d\x5d").replace(FLAG, b"\x7d\x5e") + FLAG


def request_waves(types: Sequence[int]) -> bytes:
    """Up to eight; none stops them."""
    listed = bytes([*types, END])[:8].ljust(28, b"\0")
    return _request(MainType.WAVES, struct.pack("<hh", not types, 0) + listed)


def request_numerics(interval_s: int) -> bytes:
    """The displayed values of the two classes that carry pressures' labels. An interval of 0 stops them."""
    classes = 1 << _EXT1 if interval_s else 0
    return _request(MainType.NUMERICS, struct.pack("<BhIh", DISPLAYED, interval_s, classes, 0))


def _request(main_type: MainType, data: bytes) -> bytes:
    header = HEADER.pack(HEADER_SIZE + len(data), 0, 0, 0, 0, 0, 0, 0, main_type)
    descriptors = _DESCRIPTOR.pack(0, 0) + _DESCRIPTOR.pack(0, END)
    return frame((header + descriptors).ljust(HEADER_SIZE, b"\0") + data)


class FrameReader:
    def __init__(self) -> None:
        self._unfinished = b""

    def feed(self, data: bytes) -> list[Message]:
        *pieces, rest = (self._unfinished + data).split(FLAG)
        self._unfinished = rest[: _LONGEST_FRAME + 1]
        return [_unframe(piece) for piece in pieces if piece]


def unescaped(piece: bytes) -> bytes:
    """The record and its checksum, from what lies between two flags."""
    return piece.replace(b"\x7d\x5e", FLAG).replace(b"\x7d\x5d", _ESCAPE)


def _unframe(piece: bytes) -> Message:
    body = unescaped(piece)
    return decode(body[:-1]) if sum(body[:-1]) % 256 == body[-1] else Damaged()


def decode(record: bytes) -> Message:
    """A one-byte checksum lets through one damaged frame in 256, so every length is checked too."""
    if not HEADER_SIZE <= len(record) <= LONGEST_RECORD:
        return Damaged()
    length, number, level, _, sent_s, _, _, _, main_type = HEADER.unpack_from(record)
    if length != len(record):
        return Damaged()
    try:
        if main_type == MainType.WAVES:
            return DriWaves(sent_s, number, {kind: _wave(data) for kind, data in _subrecords(record) if kind})
        return _numerics(record, number, level) if main_type == MainType.NUMERICS else Other(number)
    except (ValueError, struct.error):
        return Damaged()


def _subrecords(record: bytes) -> Iterator[tuple[int, bytes]]:
    listed = []
    for offset, kind in _DESCRIPTOR.iter_unpack(record[HEADER.size : HEADER_SIZE]):
        if kind == END:
            break
        if not 0 <= offset < len(record) - HEADER_SIZE:
            raise ValueError("a subrecord lies outside its record")
        listed.append((HEADER_SIZE + offset, kind))
    for start, kind in listed:
        stop = min((other for other, _ in listed if other > start), default=len(record))
        yield kind, record[start:stop]


def _wave(data: bytes) -> DriWave:
    count, status, _ = WAVE_HEADER.unpack_from(data)
    if count < 0:
        raise ValueError("a negative number of samples")
    counts = np.frombuffer(data, dtype="<i2", count=count, offset=WAVE_HEADER.size)
    return DriWave(np.where(counts > _HIGHEST_SPECIAL_VALUE, counts, np.nan), bool(status & _GAP_FLAG))


def _numerics(record: bytes, number: int, level: int) -> Numerics | Other:
    classes = {
        struct.unpack_from("<H", data, NUMERICS_SIZE - 2)[0] >> 8 & 0xF: data
        for kind, data in _subrecords(record)
        if kind == DISPLAYED
    }
    if _BASIC not in classes:
        return Other(number)
    pressures = [_pressure(classes[_BASIC], offset, level) for offset in _PRESSURE_OFFSETS]
    if _EXT1 in classes and level >= _EIGHT_PRESSURES_LEVEL:
        pressures += [_pressure(classes[_EXT1], offset, level) for offset in _EXT1_PRESSURE_OFFSETS]
    return Numerics(tuple(pressures), number)


def _pressure(data: bytes, offset: int, level: int) -> PressureChannel:
    status, label, *counts = _PRESSURE_GROUP.unpack_from(data, offset)
    values = [count * MMHG_PER_COUNT if count > _HIGHEST_SPECIAL_VALUE else np.nan for count in counts]
    present, measuring, zeroing = (bool(status & bit) for bit in (_MODULE_PRESENT, _MEASURING, _ZEROING))
    zeroed = bool(status & _ZEROED) or level < _ZEROED_LEVEL
    return PressureChannel(label, present, measuring, zeroing, zeroed, *values)
