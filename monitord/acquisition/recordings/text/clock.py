"""Finds a table's sample rate: from the user, or else its time column, or else its heading.

A time column without a unit is tried in each usual one, until the rate is one that the engine takes. A
higher rate is believed only in seconds: steps of 0.5 are more likely a trend's seconds than milliseconds.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from monitord.acquisition.recordings.recording import MAX_FILE_RATE_HZ, RATES_NEEDED, RecordingError
from monitord.acquisition.recordings.text.heading import stated_rates_hz
from monitord.acquisition.recordings.text.layout import Layout
from monitord.acquisition.recordings.text.rate import Rate, measure_rate
from monitord.acquisition.recordings.text.rows import Rows
from monitord.acquisition.recordings.text.time_columns import head_times, possible_units_s
from monitord.acquisition.recordings.text.timing import TOLERANCE, Bursts, find_stamps
from monitord.core.terms import MAX_RATE_HZ, MIN_RATE_HZ

_RATE_ROWS = 20_000
"""Read to measure the rate: 20 s at 1000 Hz. Fewer leave rounded stamps too much play."""
_RATE_STAMPS = 12
"""Changes of the stamp that are needed too, since a coarse clock may show few in those rows."""
_MOST_ROWS = 400_000
"""Ends the search where the time hardly moves, so that the whole file is not read for it."""
_DRIFT = 1e-3
"""A clock this far from 100 or 1000 Hz is not refused, and one this near to a row a unit may be a count."""


@dataclass(frozen=True, slots=True)
class Clock:
    rate_hz: float
    unit_s: float | None = None
    """The seconds in one unit of the time column. None if there is no usable one."""


@dataclass(frozen=True, slots=True)
class ClockFinder:
    path: Path
    layout: Layout
    given_hz: float | None
    notes: dict[str, str]

    def without_times(self) -> Clock:
        stated = (
            [self.given_hz] if self.given_hz else stated_rates_hz(self.layout.heading, self.layout.separator)
        )
        if not stated:
            raise RecordingError(self.path, "no time column gives the sample rate; give it with --rate")
        if len(stated) > 1:
            raise self._unsettled(f"the heading gives rates of {stated[0]:g} Hz and {stated[1]:g} Hz")
        if not MIN_RATE_HZ <= stated[0] <= MAX_FILE_RATE_HZ:
            raise self._out_of_range("the heading", stated[0])
        return Clock(stated[0])

    def from_times(self, column: int, chunks: Iterator[Rows]) -> Clock:
        try:
            stamps = _first_stamps(chunks)
        except RecordingError:
            if self.given_hz is None or len(head_times(self.layout, column)):
                raise
            stamps = find_stamps(np.empty(0))
        steps = np.diff(stamps.times)
        if np.sum(steps < 0) > max(1, int(np.sum(steps > 0))):
            raise RecordingError(self.path, "the times run backwards; sort the rows, oldest first")
        name, units_s = f"column {self.layout.tracks[column].name!r}", possible_units_s(self.layout, column)
        if self.given_hz is None:
            return self._measured(name, stamps, units_s)
        # The times still show the gaps, if they agree with the given rate.
        unit_s = _agreeing_unit_s(self.given_hz, stamps, units_s)
        if not unit_s:
            says = f"{rate.hz:.6g} Hz" if (rate := _rate(stamps, units_s[0])) else "no rate"
            self.notes["rate"] = f"{name} gives {says} and is ignored for the given {self.given_hz:g} Hz"
        return Clock(self.given_hz, unit_s)

    def _measured(self, name: str, stamps: Bursts, units_s: tuple[float, ...]) -> Clock:
        stated = stated_rates_hz(self.layout.heading, self.layout.separator)
        agreeing_s = _agreeing_unit_s(stated[0], stamps, units_s) if len(stated) == 1 else None
        units_s = (agreeing_s,) if agreeing_s else units_s
        if not (first := _rate(stamps, units_s[0])):
            if stated:
                return self.without_times()
            raise self._unsettled(f"{name} has too few times to give a rate")
        if len(units_s) > 1 and abs(first.hz - 1) < _DRIFT:
            raise self._unsettled(f"{name} counts by one, in samples or milliseconds")
        for unit_s, highest_hz in (*((s, MAX_RATE_HZ) for s in units_s), (units_s[0], MAX_FILE_RATE_HZ)):
            rate = first if unit_s == units_s[0] else _rate(stamps, unit_s)
            if not rate or not rate.allows(min(max(rate.hz, MIN_RATE_HZ), highest_hz), _DRIFT):
                continue
            if not (rate_hz := rate.settled_hz(stated)):
                raise self._unsettled(f"the rate changes, or {name} is too uneven to settle the rate")
            if len(stated) == 1 and not agreeing_s:
                self.notes["rate"] = f"the heading's {stated[0]:g} Hz is ignored: {name} gives {rate_hz:g}"
            return Clock(min(max(rate_hz, MIN_RATE_HZ), highest_hz), unit_s)
        raise self._out_of_range(name, first.hz)

    def _out_of_range(self, source: str, rate_hz: float) -> RecordingError:
        cause = f"{source} gives a rate of {rate_hz:.6g} Hz; {RATES_NEEDED}"
        return RecordingError(self.path, f"{cause}. If that is wrong or in another unit, give --rate")

    def _unsettled(self, cause: str) -> RecordingError:
        return RecordingError(self.path, f"{cause}; give --rate")


def _rate(stamps: Bursts, unit_s: float) -> Rate | None:
    return measure_rate(replace(stamps, times=stamps.times * unit_s))


def _agreeing_unit_s(rate_hz: float, stamps: Bursts, units_s: tuple[float, ...]) -> float | None:
    """A column without a unit may also count the samples."""
    units_s = units_s if len(units_s) == 1 else (*units_s, 1 / rate_hz)
    return next((s for s in units_s if (rate := _rate(stamps, s)) and rate.allows(rate_hz, TOLERANCE)), None)


def _first_stamps(chunks: Iterator[Rows]) -> Bursts:
    times = np.empty(0)
    for rows in chunks:
        times = np.append(times, rows.values)
        if len(times) > _RATE_ROWS and (len(find_stamps(times)) > _RATE_STAMPS or len(times) > _MOST_ROWS):
            break
    return find_stamps(times)
