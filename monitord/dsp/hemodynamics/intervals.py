"""Finds the part of diastole in which the pressure decays freely (the Kalman thesis, 6.3).

That part runs from after the dicrotic wave to just before the next upstroke. The thesis has three searches
for it, by the slope, by the expected end of ejection, and by both. Its user picks one, and here only what
all of them share is used. Each takes one cycle, from onset to onset, in steps of `step_s`.
"""

from typing import NamedTuple

_AFTER_MAXIMUM_S = 0.06
"""The thesis waits 0.03 s, when the dicrotic wave is still rounding off."""
_BEFORE_MINIMUM_S = 0.02
"""The thesis stops 0.06 s short. A cycle here already ends before the upstroke."""
_WEISSLER_RATES = (40.0, 120.0)
"""Heart rates at which the predicted notch starts a search. Judged: beyond them it may be far off."""
_EJECTION_AT_NO_RATE_S = 0.418
"""The intercept of Weissler's regression, as the Kalman thesis gives it in 6.3."""
_EJECTION_S_PER_BPM = 0.0016
"""Its slope: ejection shortens by this much for each beat a minute."""


class SmoothedCycle(NamedTuple):
    pressures: list[float]
    step_s: float
    ripple: float
    """A rise smaller than this is noise, and no extreme."""

    @property
    def heart_rate(self) -> float:
        return 60 / (len(self.pressures) * self.step_s)


def ejection_time_s(heart_rate: float) -> float:
    """Weissler's regression for adults."""
    return _EJECTION_AT_NO_RATE_S - _EJECTION_S_PER_BPM * heart_rate


def _notch(cycle: SmoothedCycle) -> int:
    return round(ejection_time_s(cycle.heart_rate) / cycle.step_s)


def _longest_fall(cycle: SmoothedCycle, first: int) -> tuple[int, int]:
    """From a maximum to the minimum after it."""
    pressures, top, bottom = cycle.pressures, first, first
    longest = (first, first)
    for index in range(first + 1, len(pressures)):
        if pressures[index] <= pressures[bottom]:
            bottom = index
        elif pressures[index] > pressures[top] or pressures[index] > pressures[bottom] + cycle.ripple:
            if bottom - top > longest[1] - longest[0]:
                longest = (top, bottom)
            top = bottom = index
    return (top, bottom) if bottom - top > longest[1] - longest[0] else longest


def _trimmed(cycle: SmoothedCycle, top: int, bottom: int) -> range:
    return range(
        top + round(_AFTER_MAXIMUM_S / cycle.step_s), bottom + 1 - round(_BEFORE_MINIMUM_S / cycle.step_s)
    )


def first_derivative(cycle: SmoothedCycle) -> range:
    """The longest fall after the systolic peak."""
    return _trimmed(cycle, *_longest_fall(cycle, cycle.pressures.index(max(cycle.pressures))))


def simple_ejection_time(cycle: SmoothedCycle) -> range:
    """The last three quarters of the time from the expected notch to the next onset."""
    notch, last = _notch(cycle), len(cycle.pressures) - 1
    return range(notch + round((last - notch) / 4), _trimmed(cycle, notch, last).stop)


def combined(cycle: SmoothedCycle) -> range:
    """The longest fall after the expected notch."""
    return _trimmed(cycle, *_longest_fall(cycle, _notch(cycle)))


def free_decay(cycle: SmoothedCycle) -> range:
    """What the searches agree on. A wave with no notch would mislead one, a hump or a fast heart another."""
    searches = [first_derivative(cycle), simple_ejection_time(cycle)]
    if _WEISSLER_RATES[0] <= cycle.heart_rate <= _WEISSLER_RATES[1]:
        searches.append(combined(cycle))
    return range(max(each.start for each in searches), min(each.stop for each in searches))
