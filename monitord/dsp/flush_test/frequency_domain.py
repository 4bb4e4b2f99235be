"""Estimates a line from the resonance peak in the spectrum of its ringing (Habets 3.5.2).

The place of the peak gives the natural frequency, and its width the damping. Both come from a curve fitted
to the whole top of the peak, which noise moves less than it moves single points.
"""

import math

import numpy as np

from monitord.core.filters import fast_length
from monitord.core.samples import Samples
from monitord.dsp.flush_test.curves import FINE_RATE_HZ, after_last_gap, finely
from monitord.dsp.flush_test.modes import Mode

_THINNING = 4
"""Takes the fine curve down to 1000 Hz, which is ample for the spectrum and shortens the transform."""
_RESOLUTION_HZ = 0.25
"""A peak is 2 x damping x frequency wide, so this puts six points on one of 8 Hz and 0.1."""
_FEWEST_POINTS = 4
"""One more than a parabola's coefficients."""
_HIGHEST_DAMPING = 0.65
"""At 0.71 the resonance peak vanishes, and just short of that it is too flat to read."""


def frequency_domain(wave: Samples, rate_hz: float) -> Mode | None:
    """From the resonance peak in the spectrum, which a line has up to a damping of about 0.6.

    From a zero crossing on, the ringing is an impulse response, whose inverse power is a parabola in the
    squared frequency. That is fitted over the peak's upper half.

    `wave` is in mmHg at `rate_hz`, about a baseline of 0. The natural frequency must be under half the
    rate.
    """
    fine = finely(after_last_gap(wave), rate_hz)
    crossings = np.flatnonzero(np.diff(fine > 0))
    if not len(crossings):
        return None
    size = fast_length(round(FINE_RATE_HZ / _THINNING / _RESOLUTION_HZ))
    power = np.abs(np.fft.rfft(fine[crossings[0] :: _THINNING], size)) ** 2
    frequencies_hz = np.fft.rfftfreq(size, _THINNING / FINE_RATE_HZ)
    # Weighted by frequency the spectrum peaks at the natural frequency, clear of a baseline's leak.
    speed = np.where(frequencies_hz < rate_hz / 2, power * frequencies_hz**2, 0)
    peak = int(speed.argmax())
    weak = np.flatnonzero(speed <= 0.5 * speed[peak])
    band = slice(weak[weak < peak].max(initial=0) + 1, weak[weak > peak].min(initial=peak))
    if band.stop - band.start < _FEWEST_POINTS:
        return None
    squares = (frequencies_hz[band] / frequencies_hz[peak]) ** 2
    weights = power[band] / power[peak]
    (bend, tilt, level), *_ = np.linalg.lstsq(np.vander(squares, 3) * weights[:, None], np.ones(len(squares)))
    if bend <= 0 or level <= 0:
        return None
    squared_damping = 0.5 + tilt / (4 * math.sqrt(bend * level))
    if not 0 < squared_damping < _HIGHEST_DAMPING**2:
        return None
    return Mode(float(frequencies_hz[peak] * (level / bend) ** 0.25), math.sqrt(squared_damping))
