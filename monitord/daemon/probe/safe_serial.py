"""Keeps of a GE monitor's and of a text sender's bytes only what is known to identify nobody."""

import re
import struct

from monitord.acquisition.devices import dri
from monitord.acquisition.devices.serial_text import LONGEST_LINE
from monitord.daemon.probe.safe_hl7 import short_number

_DESCRIPTORS = dri.HEADER.size
"""Where a header's list of subrecords begins."""
_LONGEST_FRAME = 4096
_DAMAGED = b"\x7e\x00\x01\x7e"
"""A frame with a wrong checksum, in the place of one whose bytes could be anything."""


class SafeGe:
    """Waves and displayed values stay. What other records hold, the plug's id and the date do not."""

    def __init__(self) -> None:
        self._unfinished = b""
        self._first_s: int | None = None

    def rewrite(self, data: bytes) -> bytes:
        *frames, rest = (self._unfinished + data).split(dri.FLAG)
        self._unfinished = rest[:_LONGEST_FRAME]
        return b"".join(self._frame(each) for each in frames if each)

    def _frame(self, escaped: bytes) -> bytes:
        (message,) = dri.FrameReader().feed(escaped + dri.FLAG)
        if isinstance(message, dri.Damaged):
            return _DAMAGED
        record = dri.unescaped(escaped)[:-1]
        sent_s, main_type = struct.unpack_from("<I4xh", record, 6)
        if main_type not in (dri.MainType.NUMERICS, dri.MainType.WAVES):
            # Its number may matter to the waves'.
            record = record[:_DESCRIPTORS].ljust(dri.HEADER_SIZE, b"\xff")
        self._first_s = sent_s if self._first_s is None else self._first_s
        safe = bytearray(len(record))
        # The record's number and the interface's level; then the type.
        safe[:4], safe[14:_DESCRIPTORS] = struct.pack("<h", len(safe)) + record[2:4], record[14:_DESCRIPTORS]
        struct.pack_into("<I", safe, 6, (sent_s - self._first_s) % 2**16)
        listed = []
        for place in range(_DESCRIPTORS, dri.HEADER_SIZE, 3):
            offset, kind = struct.unpack_from("<HB", record, place)
            struct.pack_into("<HB", safe, place, offset * (kind != dri.END), kind)
            if kind == dri.END:
                break
            listed.append((dri.HEADER_SIZE + offset, kind))
        for start, kind in listed:
            stop = min((other for other, _ in listed if other > start), default=len(record))
            if main_type == dri.MainType.WAVES and kind:
                stop = start + dri.WAVE_HEADER.size + 2 * struct.unpack_from("<h", record, start)[0]
                safe[start:stop] = record[start:stop]
            elif main_type == dri.MainType.NUMERICS and kind == dri.DISPLAYED:
                stop = min(stop, start + dri.NUMERICS_SIZE)
                safe[start + 4 : stop] = record[start + 4 : stop]  # After its time.
        return dri.frame(bytes(safe))


class SafeText:
    """Short numbers stay, in lines as wide as the one before: a greeting may hold a number of its own."""

    def __init__(self) -> None:
        self._unfinished = b""
        self._width = 0

    def rewrite(self, data: bytes) -> bytes:
        *lines, rest = re.split(b"[\r\n]", self._unfinished + data)
        self._unfinished = rest[: LONGEST_LINE + 1]
        return "".join(self._line(line.decode("latin-1")) for line in lines if line.strip()).encode()

    def _line(self, line: str) -> str:
        fields = line.split(",")
        width, self._width = self._width, len(fields)
        return ",".join(short_number(field) if len(fields) == width else "?" for field in fields) + "\n"
