"""Reads EDF, EDF+ and BDF files (Kemp and Olivan, "European data format 'plus'").

A text header of fixed-width fields is followed by data records of equal length, each with a stretch of
every channel. They are read a few at a time and scaled from integers to the channel's unit. In EDF+ each
record states its start, and the time between records becomes a gap, even if the header claims there is none.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from monitord.acquisition.recordings.recording import (
    BLOCK_ROWS,
    MAX_CHANNELS,
    ChannelError,
    Hints,
    Recording,
    RecordingError,
    Signals,
    Track,
    missing_blocks,
    side_by_side,
)
from monitord.acquisition.recordings.units import mmhg_per
from monitord.core.samples import Samples

EDF_MARKS = (b"0       ", b"\xffBIOSEMI")
HEADER_BYTES = 256
"""The format's size for the general header, and again for each signal's."""
SIGNAL_FIELDS = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical minimum": 8,
    "physical maximum": 8,
    "digital minimum": 8,
    "digital maximum": 8,
    "prefilter": 80,
    "samples per record": 8,
    "reserved": 32,
}
"""Widths in bytes, in the format's order. Each field is given for all signals before the next begins."""
_ANNOTATIONS = ("EDF Annotations", "BDF Annotations")
_ONSET = re.compile(rb"[+-]\d{1,12}(\.\d+)?(?=\x14)")
_READ_BYTES = 2**20
"""Bounds memory when a record is large, since all its channels are read to get one."""
_NO_PRESSURE_MMHG = -100.0
"""The format has no mark for a missing sample, so a scale's floor this low is taken for one."""
_LARGEST_NUMBER = 1e15
"""No sound header holds more, and arithmetic on what a damaged one holds could overflow."""
_ONSET_ROUNDING_S = 0.001
"""A record may start this much early, one sample at the highest rate, without overlapping the last."""


@dataclass(frozen=True, slots=True)
class _Signal:
    fields: dict[str, str]
    span: slice
    """Its bytes within a data record."""


class EdfRecording(Recording):
    def __init__(self, path: Path, hints: Hints) -> None:
        super().__init__(path, hints)
        with path.open("rb") as file:
            start = file.read(HEADER_BYTES)
            if len(start) < HEADER_BYTES or not start.startswith(EDF_MARKS):
                raise RecordingError(path, "it does not begin with an EDF header")
            header = start.decode("latin-1")
            count = int(self._number(header[252:], "number of signals"))
            if not 1 <= count <= MAX_CHANNELS:
                raise RecordingError(path, f"it has {count} channels; 1 to {MAX_CHANNELS} can be read")
            self._width = 3 if start.startswith(EDF_MARKS[1]) else 2
            signals = self._describe(file.read(count * HEADER_BYTES), count)
        self._data_start = (count + 1) * HEADER_BYTES
        self._record_bytes = signals[-1].span.stop
        self._record_s = self._number(header[244:252], "record duration")
        if self._record_s <= 0:
            raise RecordingError(path, "its data records last no time, so it holds no waveform")
        self._records = self._count_records(self._number(header[236:244], "number of records"))
        self._waves = [each for each in signals if each.fields["label"] not in _ANNOTATIONS]
        clocks = [each for each in signals if each not in self._waves]
        self._clock = clocks[0] if clocks else None
        self._interrupted = header[195:197] == "+D"
        if self._interrupted and not clocks:
            self.notes["gaps"] = "the header says that it was interrupted, but no annotations say where"
        self._gaps_s = self._find_gaps_s()
        self.tracks = tuple(
            Track(each.fields["label"], each.fields["unit"], round(self._samples(each) / self._record_s, 6))
            for each in self._waves
        )

    def _number(self, text: str, field: str) -> float:
        try:
            number = float(text.strip(" \0").replace(",", "."))
        except ValueError:
            number = math.nan
        if not abs(number) < _LARGEST_NUMBER:
            raise RecordingError(self.path, f"the EDF header's {field} is {text.strip()!r}, not a number")
        return number

    def _describe(self, header: bytes, count: int) -> list[_Signal]:
        if len(header) < count * HEADER_BYTES:
            raise RecordingError(self.path, "the file ends inside its EDF header")
        signals: list[_Signal] = []
        for index in range(count):
            fields, column = {}, 0
            for field, width in SIGNAL_FIELDS.items():
                first = column + index * width
                fields[field] = header[first : first + width].decode("latin-1").strip(" \0")
                column += count * width
            samples = int(self._number(fields["samples per record"], "samples per record"))
            if samples < 1:
                raise RecordingError(self.path, f"channel {fields['label']!r} has {samples} samples a record")
            first = signals[-1].span.stop if signals else 0
            signals.append(_Signal(fields, slice(first, first + samples * self._width)))
        return signals

    def _count_records(self, announced: float) -> int:
        """A recorder that was never stopped leaves -1 in the header."""
        held = int((self.path.stat().st_size - self._data_start) // self._record_bytes)
        if announced not in (-1, held):
            self.notes["length"] = f"the header announces {announced:g} data records; {held} are there"
        return held

    def _samples(self, signal: _Signal) -> int:
        return int((signal.span.stop - signal.span.start) // self._width)

    def _signals(self, columns: list[int]) -> Signals:
        chosen = [self._waves[column] for column in columns]
        rate_hz = self.tracks[columns[0]].rate_hz or 0.0
        gaps = {index: round(gap_s * rate_hz) for index, gap_s in self._gaps_s.items()}
        length = self._records * self._samples(chosen[0]) + sum(gaps.values())
        return Signals(rate_hz, (), length, lambda: self._blocks(chosen, gaps))

    def _blocks(self, chosen: list[_Signal], gaps: dict[int, int]) -> Iterator[Samples]:
        step = BLOCK_ROWS // self._samples(chosen[0])
        for first, stop in pairwise((0, *gaps, self._records)):
            yield from missing_blocks(gaps.get(first, 0), len(chosen))
            for records in self._read(first, stop, step):
                yield side_by_side([self._physical(signal, records) for signal in chosen])

    def _read(self, first: int, stop: int, most: int) -> Iterator[NDArray[np.uint8]]:
        step = max(1, min(most, _READ_BYTES // self._record_bytes))
        for at in range(first, stop, step):
            size, offset = (
                min(step, stop - at) * self._record_bytes,
                self._data_start + at * self._record_bytes,
            )
            yield np.fromfile(self.path, np.uint8, size, offset=offset).reshape(-1, self._record_bytes)

    def _find_gaps_s(self) -> dict[int, float]:
        """Before each data record that has one."""
        if self._clock is None:
            return {}
        onsets_s = np.fromiter(self._onsets_s(self._clock), float)
        late_s = np.diff(onsets_s, prepend=onsets_s[:1] - self._record_s) - self._record_s
        # A file that claims to be continuous may have stamped its records on arrival.
        play_s = _ONSET_ROUNDING_S if self._interrupted else self._record_s / 2
        if len(wrong := np.flatnonzero(~(late_s >= -play_s))):
            at = int(wrong[0])
            cause = f"starts at {onsets_s[at]:g} s, where {onsets_s[at] - late_s[at]:g} s was due"
            cause = f"data record {at + 1} {'has no start time' if np.isnan(onsets_s[at]) else cause}"
            if self._interrupted:
                raise RecordingError(self.path, cause)
            self.notes["gaps"] = f"{cause}; the records are taken as continuous, as the header says"
            return {}
        gaps_s = {int(at): float(late_s[at]) for at in np.flatnonzero(late_s > play_s)}
        self.check_gaps(list(gaps_s.values()), self._records * self._record_s)
        if gaps_s and not self._interrupted:
            self.notes["gaps"] = (
                f"it claims to be continuous, but its records' times show {sum(gaps_s.values()):g} s "
                "of gaps, which are kept"
            )
        return gaps_s

    def _onsets_s(self, clock: _Signal) -> Iterator[float]:
        for records in self._read(0, self._records, self._records):
            for annotation in records[:, clock.span]:
                found = _ONSET.match(annotation.tobytes())
                yield float(found[0]) if found else math.nan

    def _physical(self, signal: _Signal, records: NDArray[np.uint8]) -> Samples:
        low, high, digital_low, digital_high = (
            self._number(signal.fields[field], field) for field in SIGNAL_FIELDS if field.endswith("imum")
        )
        if low == high or digital_low >= digital_high:
            raise ChannelError(self.path, f"channel {signal.fields['label']!r} has an empty range")
        octets = records[:, signal.span].reshape(-1, self._width)
        digital = octets[:, -1].view(np.int8).astype(float)
        for place in reversed(range(self._width - 1)):
            digital = digital * 256 + octets[:, place]
        values: Samples = low + (digital - digital_low) * ((high - low) / (digital_high - digital_low))
        if (beyond := (digital < digital_low) | (digital > digital_high)).any():
            self.notes[f"range {signal.span.start}"] = (
                f"{signal.fields['label']!r} has samples beyond the digital range in its header, which spans "
                f"{low:g} to {high:g}; peaks above it are read on the same scale, and others are missing"
            )
            # Writers mark a missing sample with a value under the range, or with the largest that fits.
            largest = 2 ** (8 * self._width - 1) - 1
            values[beyond & ((values < min(low, high)) | (abs(digital) >= largest))] = np.nan
        if low * (mmhg_per(signal.fields["unit"]) or 0) <= _NO_PRESSURE_MMHG:
            values[digital == digital_low] = np.nan
        return values
