"""The Natural Observation System as a corrector (Habets 4.4.4).

The pressure goes through a row of equal first-order high-passes, and a weighted sum of their outputs is the
corrected pressure. The weights are computed from the line's parameters so that its response cancels, which
leaves `order` low-passes at `cutoff_hz`. `order` is 2 or more, and the natural frequency under half the
rate.
"""

import math

import numpy as np
from numpy.polynomial import Polynomial

from monitord.core.filters import Coefficients
from monitord.core.samples import Samples
from monitord.dsp.correction.chain import Chain


def natural_observation(chain: Chain, cutoff_hz: float, order: int = 6) -> Coefficients:
    """The sum (44) as one filter. An order high enough to do so also undoes the monitor filter."""
    polynomial = chain.polynomial()
    if len(polynomial) - 1 > order:
        polynomial = chain.line_polynomial()
    above, below = (Polynomial(each) for each in _high_pass(chain, cutoff_hz))
    numerator = Polynomial([0.0])
    for stage, weight in enumerate(weights(polynomial, cutoff_hz, order)):
        numerator += weight * above**stage * below ** (order - stage)
    return np.asarray(numerator.coef, dtype=float), np.asarray((below**order).coef, dtype=float)


def weights(polynomial: Samples, cutoff_hz: float, order: int) -> Samples:
    """a0 to a`order`, which leave `order` first-order low-passes of a line with this denominator.

    With h = s / (s + w), the wanted filter is the sum of c_k (w h)^k (1 - h)^(order - k) over the
    denominator's terms c_k s^k. For order 2 this gives Habets' (46).
    """
    omega = 2 * math.pi * cutoff_hz
    total = Polynomial([0.0])
    for power, term in enumerate(polynomial[::-1]):
        total += term * Polynomial([0, omega]) ** power * Polynomial([1, -1]) ** (order - power)
    return np.asarray(total.coef, dtype=float)


def _high_pass(chain: Chain, cutoff_hz: float) -> Coefficients:
    """Habets' (41). He prewarps it at the cut-off, which would move the notch off the resonance."""
    natural_hz = chain.line.natural_frequency_hz
    ratio = cutoff_hz / natural_hz * math.tan(math.pi * natural_hz / chain.rate_hz)
    return np.array([1, -1]) / (1 + ratio), np.array([1, (ratio - 1) / (ratio + 1)])
