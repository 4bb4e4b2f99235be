"""When to open the valve, so that it closes on the diastolic downslope (Habets 3.3.1)."""

import math
from collections.abc import Sequence
from statistics import median

from monitord.core.events.vitals import Beat


def opening_time_s(beats: Sequence[Beat], pulse_s: float, earliest_s: float) -> float:
    """The first fitting moment from `earliest_s` on, predicted from the last beats."""
    period_s = median(beat.duration_s for beat in beats)
    notch_s = min(0.41 - 0.06 / period_s, 0.62 * period_s)
    # Early in diastole leaves room for the ringing; a share of it leaves room for the rhythm to vary.
    release_s = beats[-1].time_s + beats[-1].duration_s + notch_s + 0.25 * (period_s - notch_s)
    opening_s = release_s - pulse_s
    return opening_s + period_s * max(0, math.ceil((earliest_s - opening_s) / period_s))
