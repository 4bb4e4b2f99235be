"""Looks for a second mode in a response: a long line's second resonance, or an undeclared filter.

Two modes are kept only if they fit much better than one. Their bandwidths and dampings then tell which is
the line. Even with one mode, the module says whether a slow monitor filter could have gone unseen, since a
correction must then be safe behind one.
"""

import math

import numpy as np

from monitord.core.samples import Samples
from monitord.dsp.catheter.model import SLOW_FILTER, WELL_DAMPED
from monitord.dsp.flush_test.model_fit import AS_EXPECTED, MOST_EXCESS, Fit, ModelFitter
from monitord.dsp.flush_test.modes import Mode, filter_responses
from monitord.dsp.flush_test.window import Window

_PROMPT_START_S = 0.015
"""A good fit from this early on needs no second mode. Judged: a later start may have skipped one."""
_SECOND_MODE_COST = 30.0
"""Chi-square that it must save. Judged: far over the 4 that chance gives its unknowns; more misses it."""
_DISTINCT_RATIO = 1.5
"""Between two ringing modes. Judged: closer ones mimic one line that is not linear."""
_COMPLETE_FACTOR = 10
"""By which an inexact pair must still cut the excess. Judged: less keeps a mode that patches a misfit."""
_DEFINITE_SD = 0.04
"""Relative, of the surer frequency. Judged: more keeps pairs that the samples do not pin down."""
_SLOWEST_FILTER_HZ = 9.5
"""The least bandwidth of a filter: 12 Hz, less a judged margin for the fit."""
_FILTER_DAMPING = 0.55
"""A mode damped more may be a filter. Judged: Butterworth's 0.71 less a margin; lower takes in lines."""
_BANDWIDTH_TIMES_DRAIN = 0.25
"""A first-order lag drains in 0.24 over its bandwidth, so a slower mode is not what made this fall."""
_SHORTEST_DRAIN_S = 0.01
"""One sample at the lowest rate."""
_RINGS_THROUGH_RATIO = 1.6
"""Over a filter's bandwidth, where it still passes a third. Judged: faster ringing is a second resonance."""
_MOST_TRACED_DECAYS = 3
"""Time constants that are undone, a factor of 20. Judged: more lets a fleeting mode pass for a large one."""
_CARRIED_SHARE = 0.35
"""Of the step. Judged: lower takes pulse for the line, higher refuses a response behind a slow valve."""
_FULL_UNDERSHOOT_SHARE = 0.85
"""Of an ideal step's undershoot, to rule out a filter. Judged: lower overlooks one."""
_HIDDEN_SHARE = 0.15
"""Of the step, for a filter's unseen response. Judged: more overlooks one, less suspects every line."""
_SLOW_FILTER_RATIO = 2
"""Over the slowest filter's cut-off. Judged: a filter faster than this takes little off a peak."""


def with_second_mode(fitter: ModelFitter, single: Fit, starts: list[int], rate_hz: float) -> Fit:
    """A second mode must be distinct and explain the rest, or it only mimics a line that is not linear."""
    if single.excess < AS_EXPECTED and single.start < _PROMPT_START_S * rate_hz:
        return single
    double = fitter.best(starts[::2], beside=single)
    low, high = sorted(double.modes)
    distinct = (
        high.frequency_hz > _DISTINCT_RATIO * low.frequency_hz
        or max(low.damping, high.damping) > _FILTER_DAMPING
    )
    better = double.cost(double.excess) + _SECOND_MODE_COST < single.cost(double.excess)
    complete = double.excess < max(MOST_EXCESS, single.excess / _COMPLETE_FACTOR)
    definite = double.log_sds[:, 0].min() * math.sqrt(max(1.0, double.excess)) < _DEFINITE_SD
    return double if distinct and better and complete and definite else single


def roles(fit: Fit, window: Window) -> tuple[int, Mode | None]:
    """Which of the fit's modes is the line, and which may be a further stage on the way to the monitor."""
    if len(fit.modes) == 1:
        return 0, None
    slow, fast = sorted(range(2), key=lambda index: fit.modes[index].bandwidth_hz)
    slower, faster = fit.modes[slow], fit.modes[fast]
    filter_like = slower.damping > _FILTER_DAMPING and slower.bandwidth_hz > _SLOWEST_FILTER_HZ
    outrun = slower.damping > WELL_DAMPED and slower.bandwidth_hz < min(
        _SLOWEST_FILTER_HZ, _BANDWIDTH_TIMES_DRAIN / max(window.segments.drain_s, _SHORTEST_DRAIN_S)
    )
    if not filter_like and (outrun or not carries_the_fall(fit, slow, window)):
        return fast, None  # creep of the tubing, or a beat unlike the others
    rings_through = (
        faster.damping < _FILTER_DAMPING and faster.frequency_hz < _RINGS_THROUGH_RATIO * slower.bandwidth_hz
    )
    return (fast, slower) if filter_like and rings_through else (slow, faster)


def carries_the_fall(fit: Fit, index: int, window: Window) -> bool:
    """The slowest stage of a line, traced back to the release, is about as large as the step."""
    decays = np.arange(fit.start, len(window.wave)) / window.rate_hz / fit.modes[index].decay_s
    traced = np.abs(fit.curves[index, fit.start :]) * np.exp(np.minimum(decays, _MOST_TRACED_DECAYS))
    return bool(traced.max() > _CARRIED_SHARE * window.segments.step)


def may_hide_filter(window: Window, fitter: ModelFitter, fit: Fit, pulse: Samples) -> bool:
    """Such a filter would stunt the undershoot, and add a response of its own of a size with the step."""
    if len(window.filter_rows):
        return False
    if len(fit.modes) > 1 and any(_is_slow_and_damped(mode) for mode in fit.modes):
        return True
    damping, step = min(min(fit.modes).damping, 0.99), window.segments.plateau - pulse[fit.start]
    undershoot = math.exp(-math.pi * damping / math.sqrt(1 - damping**2))
    if -fit.curves.min() > _FULL_UNDERSHOOT_SHARE * step * undershoot:
        return False
    rows = filter_responses(SLOW_FILTER, np.arange(len(window.wave)) / window.rate_hz)
    return bool(fitter.largest_hidden(fit, rows) > _HIDDEN_SHARE * step)


def _is_slow_and_damped(mode: Mode) -> bool:
    return mode.damping > _FILTER_DAMPING and mode.bandwidth_hz < _SLOW_FILTER_RATIO * SLOW_FILTER.cutoff_hz
