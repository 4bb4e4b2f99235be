"""What the pressure says about the valve: that it shut, that it leaks, or that the leak has stopped.

An open valve and the catheter divide the pressure between the bag and the artery. The transducer
reads `share * bag + (1 - share) * artery`, so a leak lifts the mean at once and narrows the pulse.
A patient's own rise takes some beats and widens it, and a patient's own fall narrows it.

The thresholds marked as tuned come from leaks added to good ICU signal: `tests.benchmarks.leaks`.
"""

from collections.abc import Sequence
from dataclasses import replace
from statistics import median

import numpy as np

from monitord.core.events.vitals import Beat, Pressures
from monitord.core.samples import Samples
from monitord.engine.alarms.pulse_watch import usual_of
from monitord.engine.lifetimes.bed import Baseline, Leak

BEFORE_S = 8.0
"""About two breaths."""
SETTLING_S = 0.7
"""From the order to close: enough for a slow relay and a damped line."""
FIRST_LOOK_S = 1.0
SECOND_LOOK_S = 5.0
"""After settling, a beat shows a valve that is wide open, and a breath shows a leak."""
STEP_BEATS = 6
"""On each side of a step. Tuned: with 4, patients' own falls ended a small leak's alarm."""

_BAG_MMHG = 300.0
"""What pressure bags are pumped to."""
_LATEST_S = 2.0
_SPREAD_PERCENTILES = (5, 95)
_LOW_PERCENTILE = 10
_WIDE_OPEN_MMHG, _WIDE_OPEN_SHARE_OF_PULSE = 25.0, 0.5
"""A mean, not a trough, since pulses ride on the flow. A window of a second may hold two systoles."""
_LEAST_EFFECT_MMHG = 15.0
"""Over systolic: more than one beat differs from the next."""
_FULL_EFFECT_MMHG = 60.0
"""Over systolic. A valve that lifts the pressure by less may stay open without much to show for it."""
_WEAK_LEAK_MMHG, _WEAK_LEAK_SPREAD = 10.0, 1.15
"""Tuned. After a weak opening a leak is likely, so a rise that keeps the pulse is enough."""
_LEAK_MMHG, _LEAK_SPREAD, _LEAK_STEP_MMHG = 12.0, 1.02, 10.0
"""Tuned. After a full opening the valve is seen to move, so the rise must also be sudden and lasting."""
_STEP_OF_MEDIANS, _STEP_OF_ALL = 0.7, 0.3
"""Tuned: the shares of a leak's step that must lie between the typical beats, and between all of them."""
_WIDER = 1.03
"""Tuned: the pulse without the leak, over the pulse with it."""
_SAME_RATE = 0.15
"""A heart that slows also gives a lower mean and a wider pulse."""
_BACK_WITHIN_MMHG = 10.0
"""Of the mean before the leak. Any higher, and the valve may have shut only in part."""
_NARROWED = 0.8
"""Of the pulse before the opening: less than breathing and the rhythm make of it."""
_WIDE_SHARE = 0.6
"""A leak this wide gives a plateau. A narrower one can pass for it behind a clot."""
_IMPOSSIBLE_SHARE = 0.9
"""Of what the bag alone would show through the leak, in case it is pumped above 300 mmHg."""


def baseline_of(before: Samples, usual: Pressures, beat: int, rate_hz: float) -> Baseline:
    """`before` is the last `BEFORE_S` of measured pressure, and `beat` the samples of a usual beat."""
    levels = _levels(before, beat)
    latest = levels[-round(_LATEST_S * rate_hz) :]
    return Baseline(
        usual.systolic,
        usual.pulse,
        usual.mean,
        float(np.median(levels)),
        float(np.median(latest)),
        _spread(before),
        beat / rate_hz,
    )


def is_wide_open(mean: float, before: Baseline) -> bool:
    return mean > before.mean + max(_WIDE_OPEN_MMHG, _WIDE_OPEN_SHARE_OF_PULSE * before.pulse)


def is_raised(mean: float, before: Baseline) -> bool:
    return mean > before.level + _WEAK_LEAK_MMHG


def had_no_effect(during: Samples, before: Baseline) -> bool:
    """Not if a sample is missing, which could have been the peak."""
    return bool(during.max() < before.systolic + _LEAST_EFFECT_MMHG)


def was_weak(during: Samples, before: Baseline) -> bool:
    return not (during > before.systolic + _FULL_EFFECT_MMHG).any()


def leaking_mean(after: Samples, before: Baseline, rate_hz: float, *, weak: bool) -> float | None:
    """The mean under the leak, if the `SECOND_LOOK_S` of pressure in `after` show one."""
    levels = _levels(after, round(before.beat_s * rate_hz))
    level, spread = float(np.median(levels)), _spread(after)
    if weak:
        leaks = is_raised(level, before) and spread < _WEAK_LEAK_SPREAD * before.spread
    else:
        sudden = float(np.percentile(levels, _LOW_PERCENTILE)) > before.latest_level + _LEAK_STEP_MMHG
        leaks = sudden and level > before.level + _LEAK_MMHG and spread < _LEAK_SPREAD * before.spread
    return level if leaks or is_wide_open(level, before) else None


def may_hide_leak(after: Samples, before: Baseline) -> bool:
    """After a weak opening, a patient who falls can hold the mean where it was, but not the pulse."""
    return _spread(after) < _NARROWED * before.spread


def updated(leak: Leak, beats: Sequence[Beat]) -> Leak | None:
    """What the latest `beats`, which have no break, make of a leak that flows. None if there was none."""
    if len(beats) < STEP_BEATS:
        return leak
    now = usual_of(beats[-STEP_BEATS:])
    under_the_bag = now.mean < _IMPOSSIBLE_SHARE * _share(leak) * _BAG_MMHG
    impossible = under_the_bag and _share(leak) >= _WIDE_SHARE
    if now.mean > leak.mean_before + _BACK_WITHIN_MMHG:
        # The flow may have washed out a clot, or the valve may have shut in part.
        return replace(leak, mean_after=now.mean if impossible else leak.mean_after, pulse_before=None)
    if leak.pulse_before is not None:
        # What was taken for the leak's size may have been a closed stopcock, so only the old pulse will do.
        return None if now.pulse > _NARROWED * leak.pulse_before else leak
    # A mean that is back under a narrow pulse is just what a patient in shock shows through the leak.
    credible = under_the_bag or now.pulse > _NARROWED * leak.usual_pulse
    stepped = _is_step(leak, with_leak=_before_step(beats), without=beats[-STEP_BEATS:])
    return replace(leak, flowing=not (impossible or (stepped and credible)))


def has_started_again(leak: Leak, beats: Sequence[Beat]) -> bool:
    return _is_step(leak, with_leak=beats[-STEP_BEATS:], without=_before_step(beats))


def _before_step(beats: Sequence[Beat]) -> Sequence[Beat]:
    """The beat in which the step falls belongs to neither side."""
    return beats[-2 * STEP_BEATS - 1 : -STEP_BEATS - 1]


def _is_step(leak: Leak, with_leak: Sequence[Beat], without: Sequence[Beat]) -> bool:
    if min(len(with_leak), len(without)) < STEP_BEATS:
        return False
    high, low = usual_of(with_leak), usual_of(without)
    step = _share(leak) * (_BAG_MMHG - low.mean)
    apart = min(beat.measured.mean for beat in with_leak) - max(beat.measured.mean for beat in without)
    lengths_s = [median(beat.duration_s for beat in side) for side in (with_leak, without)]
    return (
        high.mean - low.mean > _STEP_OF_MEDIANS * step
        and apart > _STEP_OF_ALL * step
        and low.pulse > _WIDER * high.pulse
        and max(lengths_s) < (1 + _SAME_RATE) * min(lengths_s)
    )


def _share(leak: Leak) -> float:
    """Of the bag's pressure in the reading. A mean near the bag's own says nothing, and gives 1."""
    rise = leak.mean_after - leak.mean_before
    return rise / max(rise, _BAG_MMHG - leak.mean_before)


def _levels(samples: Samples, beat: int) -> Samples:
    """The mean over each stretch of a beat's length. Missing samples are left out."""
    present = samples[~np.isnan(samples)]
    return np.convolve(present, np.ones(beat) / beat, "valid")


def _spread(samples: Samples) -> float:
    low, high = np.nanpercentile(samples, _SPREAD_PERCENTILES)
    return float(high - low)
