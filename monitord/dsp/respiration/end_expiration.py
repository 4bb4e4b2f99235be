"""Finds the end of expiration in a fitted breath, and the swing at that moment.

From the peak of the mean pressure's swing, the wave is followed back to the foot of its rise. The points
just before that foot are the pause, and their average is added to a corrected beat to give its
end-expiratory values.
"""

import numpy as np

from monitord.core.samples import Samples
from monitord.dsp.respiration.features import Swing

POINTS = 48
"""Samples of one breath: over four to a period of the tenth harmonic, the highest that is fitted."""
_PAUSE_POINTS = 6
"""One more than are averaged, a tenth of a breath. Judged: fewer follow ripple, more reach expiration."""
_FOOT_SLOPE = 0.2
"""Share of the steepest slope where the rise begins. Judged: less passes the pause, more stops early."""
_DIPPING_SKEW = -0.45
"""A breath of lower skewness rests at its top. Judged: nearer 0 turns a ventilator's even wave over."""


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
