"""When to open the valve, so that it closes on the diastolic downslope (Habets 3.3.1).

The next beats are taken to last as long as the last ones did. The release is put a little after the
dicrotic notch of one of them, where the pulse is smooth and the ringing has room to die away.
"""

import math
from collections.abc import Sequence
from statistics import median

from monitord.core.events.vitals import Beat

_LONGEST_EJECTION_S, _EJECTION_SHORTENING_S2 = 0.41, 0.06
"""Ejection lasts about 0.35 s at 60 beats a minute, and 1 ms less for each beat a minute more."""
_MOST_OF_A_BEAT = 0.62
"""Ejection's share at high rates, where that straight line would leave no diastole."""
_INTO_DIASTOLE = 0.25
"""Early leaves room for the ringing; a share of diastole leaves room for the rhythm to vary."""


def opening_time_s(beats: Sequence[Beat], opening_s: float, earliest_s: float) -> float:
    """The first fitting moment from `earliest_s` on, for an opening that lasts `opening_s`."""
    period_s = median(beat.duration_s for beat in beats)
    notch_s = min(_LONGEST_EJECTION_S - _EJECTION_SHORTENING_S2 / period_s, _MOST_OF_A_BEAT * period_s)
    release_s = beats[-1].time_s + beats[-1].duration_s + notch_s + _INTO_DIASTOLE * (period_s - notch_s)
    start_s = release_s - opening_s
    return start_s + period_s * max(0, math.ceil((earliest_s - start_s) / period_s))
