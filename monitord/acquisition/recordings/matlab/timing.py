"""Finds a MATLAB wave's rate and gaps: from the user, a stated rate or interval, or a vector of times."""

import math
from typing import NamedTuple

import numpy as np

from monitord.acquisition.recordings.waves import Stretch
from monitord.core.samples import Samples
from monitord.core.terms import MAX_RATE_HZ, MIN_RATE_HZ

_GAP_STEPS = 1.5
"""A step this many times the usual one has lost a sample."""
_MOST_GAP_SHARE = 0.02
"""Of the steps. Long steps that come more often are rounded times."""
_MOST_STRAY_SAMPLES = 2.0
"""By which a time may lie off the even grid of its stretch."""
_AGREEMENT = 0.01
"""Between a stated rate and that of the times."""
_UNITS_S = {"seconds": 1.0, "milliseconds": 1e-3, "days": 86_400.0}
_FIRST_DAY, _LAST_DAY = 693_962, 770_000
"""MATLAB's numbers for the days of 1900 to 2108."""


class Unclear(ValueError):
    """Says why the rate is not known."""


class Timing(NamedTuple):
    rate_hz: float
    stretches: list[Stretch]
    note: str = ""


class Times(NamedTuple):
    name: str
    values: Samples
    unit_s: float | None


def find_timing(count: int, given_hz: float | None, stated: dict[str, float], times: Times | None) -> Timing:
    """`stated` has the rates that variables give. The times, if they agree, show the gaps."""
    rates_hz = sorted(set(stated.values()))
    if given_hz is None and len(rates_hz) > 1:
        raise Unclear(f"{' and '.join(map(repr, stated))} give different rates")
    known_hz = given_hz or next(iter(rates_hz), None)
    differing = [name for name, rate_hz in stated.items() if rate_hz != known_hz]
    note = f"{differing[0]!r} is ignored for the given {known_hz:g} Hz" if differing else ""
    if times is None:
        if known_hz is None:
            raise Unclear("no variable such as fs or time gives its rate")
        return Timing(known_hz, [Stretch(0.0, 0, count)], note)
    try:
        timing = _from_times(times, known_hz)
    except Unclear as why:
        if given_hz is None:
            raise
        return Timing(given_hz, [Stretch(0.0, 0, count)], f"{why}; the given {given_hz:g} Hz is used")
    return timing._replace(note=timing.note or note)


def _from_times(times: Times, known_hz: float | None) -> Timing:
    values, steps = times.values - times.values[0], np.diff(times.values)
    if not (np.isfinite(steps).all() and steps.min() >= 0 and values[-1] > 0):
        raise Unclear(f"the times in {times.name!r} go back, stand still or are missing")
    late = steps > _GAP_STEPS * np.median(steps)
    firsts = np.flatnonzero(np.insert(late if late.mean() < _MOST_GAP_SHARE else late & False, 0, True))
    counts = np.diff(firsts, append=len(values))
    per_unit = float((counts - 1).sum() / (values[firsts + counts - 1] - values[firsts]).sum())
    strays = values * per_unit - np.arange(len(values))
    if abs(strays - np.repeat(strays[firsts], counts)).max() > _MOST_STRAY_SAMPLES:
        raise Unclear(f"the times in {times.name!r} are uneven")
    unit_s, note = _unit_s(times, per_unit, known_hz)
    rate_hz = per_unit / unit_s
    # The roundest rate that moves no sample of the longest stretch by more than one place.
    rounded = (round(rate_hz, digits) for digits in range(7))
    rate_hz = known_hz or next(
        (each for each in rounded if abs(each / rate_hz - 1) * counts.max() < 1), rate_hz
    )
    # Places are counted by the times' own rate, so that a stated one that differs a little makes no gaps.
    starts_s = np.rint(values[firsts] * per_unit) / rate_hz
    return Timing(rate_hz, list(map(Stretch, starts_s.tolist(), firsts.tolist(), counts.tolist())), note)


def _unit_s(times: Times, per_unit: float, known_hz: float | None) -> tuple[float, str]:
    if known_hz:
        for unit_s in (times.unit_s,) if times.unit_s else (*_UNITS_S.values(), 60.0, 1e-6, 1 / known_hz):
            if math.isclose(per_unit / unit_s, known_hz, rel_tol=_AGREEMENT):
                return unit_s, ""
        raise Unclear(f"the times in {times.name!r} do not step at {known_hz:g} Hz")
    if times.unit_s or per_unit >= MIN_RATE_HZ * (1 - _AGREEMENT):
        is_days = not times.unit_s and _FIRST_DAY < times.values[0] < _LAST_DAY and per_unit > 1e6
        if not is_days:
            return times.unit_s or 1.0, ""
        unit = "days"
    elif MIN_RATE_HZ * (1 - _AGREEMENT) <= per_unit * 1000 < MAX_RATE_HZ * (1 - _AGREEMENT):
        unit = "milliseconds"
    else:
        raise Unclear(f"{times.name!r} has no unit and steps by {1 / per_unit:.4g}")
    return _UNITS_S[
        unit
    ], f"{times.name!r} has no unit, and is taken for {unit}; if that is wrong, give --rate"
