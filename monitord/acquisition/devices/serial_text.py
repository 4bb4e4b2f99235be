"""The driver for any device that prints a line of text for each sample, with commas between channels."""

import math
from collections.abc import Sequence

import numpy as np

from monitord.acquisition.devices.interfaces import Deliver
from monitord.acquisition.devices.link import Wire, connected
from monitord.config.beds import BedSettings
from monitord.config.devices import SerialTextSource
from monitord.config.wiring import MOST_TEXT_COLUMNS
from monitord.core.errors import DeviceError
from monitord.core.samples import Samples

LONGEST_LINE = 1024
"""Bytes: 32 for each of the 32 columns allowed, which is ample for a number."""
_ENDLESS_LINE = 65_536
"""Bytes without a line end: far beyond a few lost ones, so the stream is not text at all."""
_LINES_OF_PROOF = 4
"""Noise seldom spells this many good lines of one width. Each one more costs a true sample."""
_LINES_OF_GARBAGE = 100
"""A second at the lowest rate. Fewer, and a device's greeting or a burst of noise would fail it."""


class LineParser:
    """Each line that is not blank gives one row, and a bad line a row of NaN.

    Noise can spell a number by chance, and a lost comma or line end shifts the columns. So a line
    must be as wide as those before it, and after two bad lines in succession, as at the start,
    none is believed until several good ones of one width have followed each other.
    """

    def __init__(self, columns: Sequence[int]) -> None:
        self._columns = columns
        self._missing = [math.nan] * len(columns)
        self._unfinished = b""
        self._unfinished_length = 0
        self._width = self._proof = self._unbelieved = 0
        self._complaint = ""
        self.fault = ""
        """Why the last lines fed hold a NaN."""

    def feed(self, data: bytes) -> Samples:
        """Raises `DeviceError` when the stream is not lines of numbers at all."""
        *lines, rest = (self._unfinished + data).replace(b"\r", b"\n").split(b"\n")
        self._unfinished_length = len(rest) if lines else self._unfinished_length + len(data)
        self._unfinished = rest[: LONGEST_LINE + 1]
        if self._unfinished_length > _ENDLESS_LINE:
            raise DeviceError("the data has no line ends; check the baud rate")
        self.fault = ""
        rows = [self._row(line) for line in lines if len(line) > LONGEST_LINE or line.strip()]
        samples = np.array(rows, dtype=float).reshape(-1, len(self._columns))
        samples[np.isinf(samples)] = np.nan
        return samples

    def _row(self, line: bytes) -> list[float]:
        fields = line.split(b",")
        values = self._values(line, fields)
        if values and self._proof < _LINES_OF_PROOF:
            self._proof = self._proof + 1 if len(fields) == self._width else 1
            self._width = len(fields)
        elif values and len(fields) == self._width:
            self._unbelieved = 0
            return values
        elif self._unbelieved:
            self._proof = 0
        self._unbelieved += 1
        self.fault = self._complaint or "the lines differ in their number of columns"
        if self._unbelieved >= _LINES_OF_GARBAGE:
            raise DeviceError(self.fault)
        return self._missing

    def _values(self, line: bytes, fields: list[bytes]) -> list[float] | None:
        if len(line) > LONGEST_LINE or len(fields) > MOST_TEXT_COLUMNS:
            self._complaint = f"a line is over {LONGEST_LINE} bytes or {MOST_TEXT_COLUMNS} columns"
            return None
        try:
            return [_number(fields[column]) for column in self._columns]
        except IndexError:
            self._complaint = f"a line has no channel {max(self._columns)} (channels count from 0)"
        except ValueError:
            self._complaint = "the data is not lines of numbers; check the baud rate"
        return None


def _number(field: bytes) -> float:
    if b"_" in field:
        raise ValueError(field)
    return float(field) if field.strip() else math.nan


class SerialText:
    speed = 1.0
    simulated = False
    valve_barred = ""
    record_s = 0.0

    def __init__(self, settings: SerialTextSource, bed: BedSettings) -> None:
        self.rate_hz = settings.rate_hz
        self.port = settings.port
        self._wire = Wire(settings.baud)
        self._columns = [int(channel) for channel in bed.channels]

    async def stream(self, deliver: Deliver) -> None:
        parser = LineParser(self._columns)
        async with connected(self.port, self._wire) as link:
            while True:
                data = await link.gather()
                try:
                    samples = parser.feed(data)
                except DeviceError as error:
                    raise DeviceError(f"{self.port}: {error}") from error
                await deliver(samples, parser.fault and f"{self.port}: {parser.fault}")
