"""Finds a table's sample rate: from the user, or else its time column, or else its heading.

A time column without a unit is tried in each usual one, until the rate is one that the engine takes. A
higher rate is believed only in seconds: steps of 0.5 are more likely a trend's seconds than milliseconds.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from monitord.acquisition.recordings.recording import MAX_FILE_RATE_HZ, RATES_NEEDED, RecordingError
from monitord.acquisition.recordings.text.arrivals import arrival_rate_hz
from monitord.acquisition.recordings.text.heading import stated_rates_hz
from monitord.acquisition.recordings.text.layout import Layout
from monitord.acquisition.recordings.text.rows import Rows
from monitord.acquisition.recordings.text.spacing import RATE_TOLERANCE
from monitord.acquisition.recordings.text.time_columns import head_times, possible_units_s
from monitord.acquisition.recordings.text.timing import Ticks, exact_rate_hz, find_ticks, rough_rate
from monitord.core.terms import MAX_RATE_HZ, MIN_RATE_HZ

_RATE_ROWS = 20_000
"""Read to measure the rate: 20 s at 1000 Hz. Fewer leave rounded stamps too much play."""
_RATE_TICKS = 12
"""Changes of the stamp that are needed too, since a coarse clock may show few in those rows."""
_MOST_RATE_ROWS = 400_000
"""Ends the search where the time hardly moves, so that the whole file is not read for it."""
_COUNTING_TOLERANCE = 1e-3
"""This near to one row a unit, a column may count samples just as well as milliseconds."""
_ROUGH_LOW, _ROUGH_HIGH = 0.9, 1.1
"""Widen the allowed rates for the first estimate, which only has to pick the unit."""
_EXACT_LOW, _EXACT_HIGH = 0.999, 1.001
"""Widen them for the final one, so that a slightly drifting clock at 100 or 1000 Hz is not refused."""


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
        if self.given_hz is not None:
            return Clock(self.given_hz)
        stated = stated_rates_hz(self.layout.heading, self.layout.separator)
        if not stated:
            raise RecordingError(self.path, "no time column gives the sample rate; give it with --rate")
        if len(stated) > 1:
            rates = f"{stated[0]:g} Hz and {stated[1]:g} Hz"
            raise RecordingError(self.path, f"the heading gives rates of {rates}; give --rate")
        if not MIN_RATE_HZ <= stated[0] <= MAX_FILE_RATE_HZ:
            raise RecordingError(
                self.path, f"the heading gives {stated[0]:g} Hz; {RATES_NEEDED}. If it is wrong, give --rate"
            )
        return Clock(stated[0])

    def from_times(self, column: int, chunks: Iterator[Rows]) -> Clock:
        try:
            ticks = _first_ticks(chunks)
        except RecordingError:
            if self.given_hz is None or len(head_times(self.layout, column)):
                raise
            ticks = find_ticks(np.empty(0))
        steps = np.diff(ticks.times)
        if np.sum(steps < 0) > max(1, int(np.sum(steps > 0))):
            raise RecordingError(self.path, "the times run backwards; sort the rows, oldest first")
        name, units_s = self.layout.tracks[column].name, possible_units_s(self.layout, column)
        if self.given_hz is None:
            return self._measured(name, ticks, units_s)
        # The times still show the gaps, if they agree with the given rate.
        if unit_s := _agreeing_unit_s(self.given_hz, ticks, units_s):
            return Clock(self.given_hz, unit_s)
        says = f"gives {_first_rate_hz(ticks, units_s[0]):.6g} Hz" if (steps > 0).any() else "gives no rate"
        self.notes["rate"] = f"column {name!r} {says} and is ignored for the given {self.given_hz:g} Hz"
        return Clock(self.given_hz)

    def _measured(self, name: str, ticks: Ticks, units_s: tuple[float, ...]) -> Clock:
        stated = stated_rates_hz(self.layout.heading, self.layout.separator)
        coarse = len(ticks) > 1 and np.diff(ticks.rows).max() > 2
        if np.sum(np.diff(ticks.times) > 0) < (2 if coarse else 1):
            if stated:
                return self.without_times()
            raise RecordingError(self.path, f"column {name!r} has too few times to give a rate; give --rate")
        agreeing_s = _agreeing_unit_s(stated[0], ticks, units_s) if len(stated) == 1 else None
        units_s = (agreeing_s,) if agreeing_s else units_s
        if len(units_s) > 1 and abs(rough_rate(ticks) - 1) < _COUNTING_TOLERANCE:
            raise RecordingError(
                self.path, f"column {name!r} counts by one, in samples or milliseconds; give --rate"
            )
        for unit_s, highest_hz in (
            *((each, MAX_RATE_HZ) for each in units_s),
            (units_s[0], MAX_FILE_RATE_HZ),
        ):
            if not _ROUGH_LOW * MIN_RATE_HZ < _first_rate_hz(ticks, unit_s) < _ROUGH_HIGH * highest_hz:
                continue
            timed = Ticks(ticks.rows, ticks.times * unit_s)
            rate_hz = arrival_rate_hz(timed, stated) or exact_rate_hz(timed, rough_rate(timed), stated)
            if MIN_RATE_HZ * _EXACT_LOW <= rate_hz <= highest_hz * _EXACT_HIGH:
                if len(stated) == 1 and not agreeing_s:
                    self.notes["rate"] = (
                        f"the heading's {stated[0]:g} Hz is ignored: {name!r} gives {rate_hz:g}"
                    )
                return Clock(min(max(rate_hz, MIN_RATE_HZ), highest_hz), unit_s)
        raise RecordingError(
            self.path,
            f"column {name!r} gives a rate of {_first_rate_hz(ticks, units_s[0]):.6g} Hz; {RATES_NEEDED}. "
            "If its times are wrong or in another unit, give --rate",
        )


def _first_rate_hz(ticks: Ticks, unit_s: float) -> float:
    return arrival_rate_hz(Ticks(ticks.rows, ticks.times * unit_s)) or rough_rate(ticks) / unit_s


def _agreeing_unit_s(rate_hz: float, ticks: Ticks, units_s: tuple[float, ...]) -> float | None:
    """A column without a unit may also count the samples."""
    if not (np.diff(ticks.times) > 0).any():
        return None
    units_s = units_s if len(units_s) == 1 else (*units_s, 1 / rate_hz)
    return next((s for s in units_s if abs(_first_rate_hz(ticks, s) / rate_hz - 1) < RATE_TOLERANCE), None)


def _first_ticks(chunks: Iterator[Rows]) -> Ticks:
    times = np.empty(0)
    for rows in chunks:
        times = np.append(times, rows.values)
        if len(times) > _RATE_ROWS and (len(find_ticks(times)) > _RATE_TICKS or len(times) > _MOST_RATE_ROWS):
            break
    return find_ticks(times)
