"""Where in the fitted breath expiration ends."""

import numpy as np

from monitord.core.samples import Samples
from monitord.dsp.respiration.features import Swing

POINTS = 48
_PAUSE_POINTS = 6
_FOOT_SLOPE = 0.2
"""The rise begins where its slope is this share of the steepest."""
_DIPPING_SKEW = -0.45
"""A breath with a skewness below this rests at its top."""


def end_expiratory_swing(breath: Samples) -> Swing:
    """The swing in the pause before inspiration, from a row of `POINTS` for each feature.

    A ventilator raises the pressure from that pause. A patient's own breath lowers it, and is known by
    a wave that rests at its top. The lowest pressure would be wrong, since expiration often undershoots.
    """
    wave = breath[0]
    if (wave**3).sum() / POINTS < _DIPPING_SKEW * (wave @ wave / POINTS) ** 1.5:
        wave = -wave
    level = wave.tolist()
    foot = peak = int(wave.argmax())
    while level[foot] > 0 and foot > peak - POINTS + 1:
        foot -= 1
    steepest = level[foot + 1] - level[foot]
    while foot > peak - POINTS + 1 and (rise := level[foot] - level[foot - 1]) > _FOOT_SLOPE * steepest:
        steepest = max(steepest, rise)
        foot -= 1
    pause = breath.take(np.arange(foot - _PAUSE_POINTS + 2, foot + 1), axis=1, mode="wrap")
    return Swing(*(pause.sum(axis=1) / pause.shape[1]).tolist())
