"""Estimates a line by the logarithmic decrement of its ringing (Habets 3.5.1).

The ratio of one swing to the next gives the damping, and the time between extremes the frequency. Taking
differences first removes a sloping or curved baseline, and leaves both numbers as they were.
"""

import math
from enum import IntEnum

import numpy as np

from monitord.core.samples import Samples
from monitord.dsp.flush_test.curves import FINE_RATE_HZ, after_last_gap, finely
from monitord.dsp.flush_test.modes import Mode

_DIFFERENCE_S = 0.008
"""The lag of those differences. Judged: shorter amplifies noise, longer uses up the first swing."""
_SMALLEST_SWING = 0.04
"""As a share of the first swing. Judged: lower measures noise, higher loses well-damped lines."""
_MOST_SWINGS = 5
"""Judged: later swings are small, and add more of the pulse than of the line."""
_MOST_TIMING_SHARE = 0.35
"""How far a half period may differ from the first. Judged: more takes in the pulse, less stops early."""


class Baseline(IntEnum):
    """What the pulse under the ringing is taken to be. The value counts the differences that flatten it."""

    CONSTANT = 0
    LINEAR = 1
    QUADRATIC = 2


def logarithmic_decrement(wave: Samples, rate_hz: float, baseline: Baseline) -> Mode | None:
    """From the swings between successive extremes. Needs three extremes, so a damping below about 0.5.

    `wave` is in mmHg at `rate_hz`. The mode has the natural frequency in Hz, not that of the ringing.
    """
    wave, lag = after_last_gap(wave), max(1, round(_DIFFERENCE_S * rate_hz))
    for _ in range(baseline):
        wave = wave[lag:] - wave[:-lag]
    fine = finely(wave, rate_hz)
    turns = _regular_turns(fine)
    if len(turns) < 3:
        return None
    swings = np.abs(np.diff(fine[turns]))
    weights = swings[1:] ** 2
    decrement = float(np.average(np.log(swings[:-1] / swings[1:]), weights=weights))
    if decrement <= 0:
        return None
    half_period_s = float(np.average(np.diff(turns), weights=swings**2)) / FINE_RATE_HZ
    damping = decrement / math.hypot(math.pi, decrement)
    return Mode(1 / (2 * half_period_s * math.sqrt(1 - damping**2)), damping)


def _regular_turns(fine: Samples) -> list[int]:
    """The extremes from the largest swing on, for as long as they stand out and keep time."""
    turns = 1 + np.flatnonzero(np.diff(np.diff(fine) > 0))
    if len(turns) < 3:
        return []
    swings, spans = np.abs(np.diff(fine[turns])), np.diff(turns)
    first = last = int(swings.argmax())
    while (
        last < min(len(swings), first + _MOST_SWINGS)
        and swings[last] > _SMALLEST_SWING * swings[first]
        and abs(spans[last] / spans[first] - 1) < _MOST_TIMING_SHARE
    ):
        last += 1
    return [int(turn) for turn in turns[first : last + 1]]
