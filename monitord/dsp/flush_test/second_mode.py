"""What else a response may hold: a long line's second resonance, or a filter that nobody declared."""

import math

import numpy as np

from monitord.core.samples import Samples
from monitord.dsp.catheter.model import SLOW_FILTER, WELL_DAMPED
from monitord.dsp.flush_test.model_fit import AS_EXPECTED, MOST_EXCESS, Fit, ModelFitter
from monitord.dsp.flush_test.modes import Mode, filter_responses
from monitord.dsp.flush_test.window import Window

_PROMPT_START_S = 0.015
_SECOND_MODE_COST = 30.0
"""By how much a second mode must lower chi-square."""
_SLOWEST_FILTER_HZ = 9.5
_FILTER_DAMPING = 0.55
"""A mode damped more than this may be a monitor's filter."""


def with_second_mode(fitter: ModelFitter, single: Fit, starts: list[int], rate_hz: float) -> Fit:
    """A second mode must be distinct and explain the rest, or it only mimics a line that is not linear."""
    if single.excess < AS_EXPECTED and single.start < _PROMPT_START_S * rate_hz:
        return single
    double = fitter.best(starts[::2], beside=single)
    low, high = sorted(double.modes)
    distinct = high.frequency_hz > 1.5 * low.frequency_hz or max(low.damping, high.damping) > _FILTER_DAMPING
    better = double.cost(double.excess) + _SECOND_MODE_COST < single.cost(double.excess)
    complete = double.excess < max(MOST_EXCESS, single.excess / 10)
    definite = double.log_sds[:, 0].min() * math.sqrt(max(1.0, double.excess)) < 0.04
    return double if distinct and better and complete and definite else single


def roles(fit: Fit, window: Window) -> tuple[int, Mode | None]:
    """Which of the fit's modes is the line, and which may be a further stage on the way to the monitor."""
    if len(fit.modes) == 1:
        return 0, None
    slow, fast = sorted(range(2), key=lambda index: fit.modes[index].bandwidth_hz)
    slower, faster = fit.modes[slow], fit.modes[fast]
    filter_like = slower.damping > _FILTER_DAMPING and slower.bandwidth_hz > _SLOWEST_FILTER_HZ
    outrun = slower.damping > WELL_DAMPED and slower.bandwidth_hz < min(
        _SLOWEST_FILTER_HZ, 0.25 / max(window.segments.drain_s, 0.01)
    )
    if not filter_like and (outrun or not carries_the_fall(fit, slow, window)):
        return fast, None  # creep of the tubing, or a beat unlike the others
    rings_through = faster.damping < _FILTER_DAMPING and faster.frequency_hz < 1.6 * slower.bandwidth_hz
    return (fast, slower) if filter_like and rings_through else (slow, faster)


def carries_the_fall(fit: Fit, index: int, window: Window) -> bool:
    """The slowest stage of a line, traced back to the release, is about as large as the step."""
    decays = np.arange(fit.start, len(window.wave)) / window.rate_hz / fit.modes[index].decay_s
    traced = np.abs(fit.curves[index, fit.start :]) * np.exp(np.minimum(decays, 3))
    return bool(traced.max() > 0.35 * window.segments.step)


def may_hide_filter(window: Window, fitter: ModelFitter, fit: Fit, pulse: Samples) -> bool:
    """Such a filter would stunt the undershoot, and add a response of its own of a size with the step."""
    if len(window.filter_rows):
        return False
    if len(fit.modes) > 1 and any(_is_slow_and_damped(mode) for mode in fit.modes):
        return True
    damping, step = min(min(fit.modes).damping, 0.99), window.segments.plateau - pulse[fit.start]
    if -fit.curves.min() > 0.85 * step * math.exp(-math.pi * damping / math.sqrt(1 - damping**2)):
        return False
    rows = filter_responses(SLOW_FILTER, np.arange(len(window.wave)) / window.rate_hz)
    return bool(fitter.largest_hidden(fit, rows) > 0.15 * step)


def _is_slow_and_damped(mode: Mode) -> bool:
    return mode.damping > _FILTER_DAMPING and mode.bandwidth_hz < 2 * SLOW_FILTER.cutoff_hz
