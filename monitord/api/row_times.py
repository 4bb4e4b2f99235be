"""Finds the rate of a table's rows from their times, and where rows are missing, as after `dropna`."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from monitord.acquisition.recordings.units import seconds_per, split_label
from monitord.core.samples import Samples

_ONE_STEP = 1.6
"""Times the median step. Rounding can make a step half as long again, and a lost row doubles it."""
_EXACT_S = 2e-9
"""pandas keeps times to a nanosecond."""
_SAME_RATE = 1e-3
"""A given rate this near to that of the times is the same one, more exactly stated."""


@dataclass(frozen=True)
class RowTimes:
    rate_hz: float
    places: NDArray[np.int64] | None = None
    """Of each row, in samples from the first. None if the rows are taken as they come."""
    start_s: float | None = None
    """On the scale of the times, if there are any."""
    note: str = ""


def is_time(label: object, values: Any) -> bool:
    return values.dtype.kind in "mM" or _seconds_per_unit(label) is not None


def row_times(times: Any, rate_hz: float | None) -> RowTimes:
    """`times` is a time column or an index, or None. Raises `ValueError` if no rate follows."""
    if times is not None and is_time(times.name, times):
        try:
            found = _regular(_in_seconds(times))
        except ValueError as error:
            if rate_hz is None:
                raise ValueError(
                    f"{error}; mend them, or give --rate to take the rows as they come"
                ) from None
            return RowTimes(rate_hz, note=f"{error}, so the rows are taken as they come")
        if rate_hz is None or abs(rate_hz / found.rate_hz - 1) < _SAME_RATE:
            return RowTimes(rate_hz or found.rate_hz, found.places, found.start_s)
        note = f"the times give {found.rate_hz:g} Hz, but the rows are taken as they come, at {rate_hz:g} Hz"
        return RowTimes(rate_hz, note=note)
    if rate_hz is None:
        raise ValueError("no column or index of times, such as 'time_s', gives the rate; give it with --rate")
    # An index that counts the rows shows which were dropped.
    if times is not None and times.dtype.kind in "iu" and len(times) > 1:
        counts = np.asarray(times, dtype=np.int64)
        if np.diff(counts).min() == 1:
            return RowTimes(rate_hz, counts - counts[0])
    return RowTimes(rate_hz)


def _seconds_per_unit(label: object) -> float | None:
    """A bare `time` is in seconds: in milliseconds it would give a rate that is refused."""
    name, unit = split_label(str(label).strip())
    return seconds_per(unit or "s") if name.casefold() in ("time", "t") else None


def _in_seconds(times: Any) -> tuple[float, Samples]:
    """The first time, and each one's distance from it, which a date's size would blur."""
    index = pd.Index(times)
    if len(index) < 2 or index.hasnans:
        raise ValueError("the times are too few, or some are missing")
    if index.dtype.kind in "mM":
        first = index[0].timestamp() if index.dtype.kind == "M" else index[0].total_seconds()
        return first, np.asarray((index - index[0]) / pd.Timedelta(seconds=1), dtype=float)
    if index.dtype.kind not in "iuf" or not np.isfinite(numbers := np.asarray(index, dtype=float)).all():
        raise ValueError("the times are neither numbers nor dates")
    scale = _seconds_per_unit(times.name) or 1.0
    return numbers[0] * scale, (numbers - numbers[0]) * scale


def _regular(times: tuple[float, Samples]) -> RowTimes:
    start_s, since_s = times
    steps_s = np.diff(since_s)
    if steps_s.min() <= 0:
        raise ValueError(f"the times go back or stand still at row {np.argmax(steps_s <= 0) + 1}")
    step_s = steps_s[steps_s < _ONE_STEP * np.median(steps_s)].mean()
    counts = np.maximum(1, np.rint(steps_s / step_s))
    if counts.sum() > 2**52:
        raise ValueError("the times lie too far apart")
    places = np.append(0, np.cumsum(counts))

    def misfit_s(rate_hz: float) -> float:
        return float(np.ptp(since_s - places / rate_hz))

    exact_hz = float(places[-1] / since_s[-1])
    if (least_s := misfit_s(exact_hz)) > step_s:
        raise ValueError("the times are not evenly spaced")
    # Times are often rounded, and rates seldom odd, so the roundest rate that fits as well is the true one.
    rounded = (round(exact_hz, digits) for digits in range(7))
    rate_hz = next((each for each in rounded if each and misfit_s(each) <= 2 * least_s + _EXACT_S), exact_hz)
    return RowTimes(rate_hz, places.astype(np.int64), start_s)
