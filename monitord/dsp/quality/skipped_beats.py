"""Recognises a cycle that holds several beats, because they come faster than the detector can follow.

Above 300 a minute, as in a rat, it finds every second or third beat, and the rate would pass for a half or a
third. Such a cycle swings through its whole range more than once, at even times, and each swing is like the
one before. A dicrotic wave and a line's ringing are smaller than their beat, and noise is not even.
"""

import numpy as np

from monitord.core.samples import Samples
from monitord.dsp.beats.features import BeatFeatures

_LONGEST_BEAT_S = 0.22
"""273 a minute. The detector waits 0.2 s after a beat, so with some variation it skips beats from here on."""
_LEAST_PATH = 2.6
"""In pulse pressures. One beat travels 2 and two travel 4, less what the path's span smooths away."""
_LOW, _HIGH = 0.35, 0.65
"""Of the range, which a swing crosses. Judged: wider misses beats on a breath, narrower counts notches."""
_MOST_UNEVENNESS = 0.2
"""Of a swing's length against their mean. Judged: more takes a tall second wave for a beat."""
_MOST_CHANGE = 0.35
"""From one swing to the next, over the cycle's spread. Judged: more refuses a tachycardia that rings."""


def holds_several_beats(cycle: Samples, features: BeatFeatures, rate_hz: float) -> bool:
    beat = features.pressures
    if features.path_mmhg < _LEAST_PATH * beat.pulse:
        return False
    height = (cycle - beat.diastolic) / beat.pulse
    outside = np.flatnonzero((height < _LOW) | (height > _HIGH))
    rises = outside[1:][np.diff((height[outside] > _HIGH).astype(int)) > 0]
    if len(rises) < 2 or len(cycle) > len(rises) * _LONGEST_BEAT_S * rate_hz:
        return False
    lengths = np.diff(rises, append=rises[0] + len(cycle))
    if abs(lengths - lengths.mean()).max() > _MOST_UNEVENNESS * lengths.mean() + 1:
        return False
    # A beat lasts no whole number of samples, and a breath tilts the cycle, which shifts all changes alike.
    lags, places = lengths[:-1].mean() + np.linspace(-1, 1, 9), np.arange(len(cycle))
    earlier = places[: len(cycle) - int(lags[-1]) - 1]
    changes = np.interp(earlier + lags[:, None], places, cycle) - cycle[earlier]
    return len(earlier) > 2 and bool(changes.std(axis=1).min() < _MOST_CHANGE * cycle.std())
