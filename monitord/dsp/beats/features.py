"""Measures one cardiac cycle: systolic, diastolic and mean pressure, and the steepest rise.

Systolic is the cycle's maximum, diastolic the trough before the upstroke, and the mean is the average from
onset to onset. The samples are taken as they are, so the same code serves the measured and the corrected
wave.
"""

from typing import NamedTuple

import numpy as np

from monitord.core.events.vitals import Pressures
from monitord.core.samples import Samples, highest, lowest, mean_of

LEAD_S = 0.1
"""How far from the onset the trough is sought. Judged: less misses it, more reaches the dicrotic notch."""

_SLOPE_SPAN_S = 0.016
"""dP/dt is the rise over this long. Judged: shorter measures noise, longer blunts a steep upstroke."""


class BeatFeatures(NamedTuple):
    pressures: Pressures
    dp_dt: float
    path_mmhg: float
    """The distance that the pressure travels, up and down: twice the pulse pressure in a plain beat."""


def measure(wave: Samples, onset: int, rate_hz: float) -> BeatFeatures:
    """Measure `wave`, which runs from `LEAD_S` before its sample `onset` to the next onset.

    Diastolic pressure is the trough before the upstroke, so a dicrotic notch or ringing that dips
    lower is not taken for it. dP/dt (mmHg/s) is taken over 16 ms at every rate.
    """
    cycle = wave[onset:]
    peak = int(cycle.argmax())
    span = round(_SLOPE_SPAN_S * rate_hz)
    steps = cycle[span:] - cycle[:-span]
    upstroke_end = onset + min(peak, round(LEAD_S * rate_hz)) + 1
    pressures = Pressures(cycle.item(peak), lowest(wave[:upstroke_end]), mean_of(cycle))
    return BeatFeatures(pressures, highest(steps) * rate_hz / span, float(np.add.reduce(abs(steps))) / span)
