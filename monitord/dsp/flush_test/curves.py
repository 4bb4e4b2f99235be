"""Reads a sampled response between its samples.

The graphical estimators need the times of extremes and zero crossings far more finely than a monitor
samples. A spline through the last unbroken run of samples gives them.
"""

import numpy as np

from monitord.core.samples import Samples
from monitord.dsp.flush_test.splines import spline_at

FINE_RATE_HZ = 4000.0
"""Places a point within 1% of a period of ringing at 40 Hz, the fastest that Habets expects (5.4.1)."""
_DEGREE = 5
"""Of the spline. Judged: a cubic flattens peaks at few samples a period, higher ones swing at the ends."""


def after_last_gap(wave: Samples) -> Samples:
    """What follows the last clipped or missing sample."""
    return wave[np.flatnonzero(np.isnan(wave)).max(initial=-1) + 1 :]


def finely(wave: Samples, rate_hz: float) -> Samples:
    """`wave` at `FINE_RATE_HZ`; empty if it is too short to interpolate."""
    if len(wave) <= _DEGREE:
        return np.empty(0)
    return spline_at(wave, np.arange(0, len(wave) - 1, rate_hz / FINE_RATE_HZ), _DEGREE)
