"""Building blocks that the correction methods share, and measures of the filters they make.

Noise gain and memory are read from the impulse response, and delay from the coefficients.
"""

import numpy as np

from monitord.core.filters import Coefficients, filtered
from monitord.core.samples import Samples
from monitord.core.terms import Corrector

REACH_S = 0.064
"""Half a symmetric filter's length, and so its delay. Judged: less blurs the cut-off, more is later."""

MAX_DELAY_S = 0.15
"""The most delay taken out, and so the longest a reader waits. It covers `remez`, at twice `REACH_S`."""

_RUNG_OUT_S = 2.0
"""Length of an impulse response. Judged: a shorter one would cut off the tail at the lowest cut-off."""
_FORGOTTEN = 1e-4
"""Share of an input that no longer matters: 0.03 mmHg of a 300 mmHg flush."""


def coefficients_of(corrector: Corrector) -> Coefficients:
    return np.array(corrector.numerator), np.array(corrector.denominator)


def delay_in_samples(corrector: Corrector, rate_hz: float) -> int:
    return round(min(max(corrector.delay_s, 0), MAX_DELAY_S) * rate_hz)


def finite(taps: Samples) -> Coefficients:
    return taps, np.ones(1)


def smoother(cutoff_hz: float, rate_hz: float) -> Samples:
    """A windowed low-pass of linear phase, for methods that have no low-pass of their own."""
    reach = round(REACH_S * rate_hz)
    taps = np.sinc(2 * cutoff_hz / rate_hz * np.arange(-reach, reach + 1)) * np.hamming(2 * reach + 1)
    return np.asarray(taps / taps.sum())


def noise_gain(coefficients: Coefficients, rate_hz: float) -> float:
    """The factor by which the filter multiplies the RMS of white noise."""
    return float(np.linalg.norm(_impulse_response(coefficients, rate_hz)))


def memory(coefficients: Coefficients, rate_hz: float) -> int:
    """For how many samples an input goes on to affect the output: past them, by under 0.01%."""
    numerator, denominator = coefficients
    if len(denominator) == 1:
        return len(numerator) - 1
    remaining = np.cumsum(np.abs(_impulse_response(coefficients, rate_hz))[::-1])
    return int(np.count_nonzero(remaining > _FORGOTTEN))


def _impulse_response(coefficients: Coefficients, rate_hz: float) -> Samples:
    return filtered(*coefficients, np.eye(1, round(_RUNG_OUT_S * rate_hz))[0])


def group_delay_s(coefficients: Coefficients, rate_hz: float) -> float:
    """The delay of a slow wave. It is negative where the filter makes up for the line's own."""
    numerator, denominator = (np.arange(len(each)) @ each / each.sum() for each in coefficients)
    return float(numerator - denominator) / rate_hz
