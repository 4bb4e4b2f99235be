"""Logarithmic decrement (Habets 3.5.1)."""

import math
from enum import IntEnum

import numpy as np

from monitord.core.samples import Samples
from monitord.dsp.flush_test.curves import FINE_RATE_HZ, after_last_gap, finely
from monitord.dsp.flush_test.modes import Mode

_DIFFERENCE_S = 0.008
_SMALLEST_SWING = 0.04
"""Of the first swing."""
_MOST_SWINGS = 5


class Baseline(IntEnum):
    """What the pulse under the ringing is taken to be. The value counts the differences that flatten it."""

    CONSTANT = 0
    LINEAR = 1
    QUADRATIC = 2


def logarithmic_decrement(wave: Samples, rate_hz: float, baseline: Baseline) -> Mode | None:
    """From the swings between successive extremes. Needs three extremes, so a damping below about 0.5."""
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
        and abs(spans[last] / spans[first] - 1) < 0.35
    ):
        last += 1
    return [int(turn) for turn in turns[first : last + 1]]
