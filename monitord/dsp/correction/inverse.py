"""Recursive correctors: the line's exact inverse behind a low-pass (Habets 4.4.3 and 5.4.2).

The inverse alone would amplify high frequencies without bound. Its polynomial is therefore put over that of
a low-pass, and the bilinear transform makes the ratio one digital filter. `cutoff_hz` is that of the
analogue low-pass and may exceed half the rate; the natural frequency may not. `order` is 2 or more.
"""

import math

import numpy as np

from monitord.core.filters import Coefficients, Roots, butterworth_poles, prewarped_bilinear
from monitord.dsp.correction.chain import Chain

_RIPPLE_DB = 0.01
"""The ripple that Habets finds flat in the pass band (5.4.2, figure 37)."""


def standard_inverse(chain: Chain, cutoff_hz: float, order: int = 2) -> Coefficients:
    """Behind `order` equal first-order sections, Habets' (34). It never overshoots, but it droops."""
    return _inverse_behind(np.full(order, -2 * math.pi * cutoff_hz, complex), chain)


def chebyshev_inverse(chain: Chain, cutoff_hz: float, order: int = 4) -> Coefficients:
    """Behind a type 1 Chebyshev low-pass with 0.01 dB of ripple, which is flat up to `cutoff_hz`."""
    # Its poles are Butterworth's, moved from their circle onto an ellipse.
    circle = butterworth_poles(order, cutoff_hz)
    spread = math.asinh((10 ** (_RIPPLE_DB / 10) - 1) ** -0.5) / order
    return _inverse_behind(math.sinh(spread) * circle.real + 1j * math.cosh(spread) * circle.imag, chain)


def _inverse_behind(poles: Roots, chain: Chain) -> Coefficients:
    """Prewarping at the natural frequency puts the notch exactly on the resonance."""
    return prewarped_bilinear(
        np.roots(chain.line_polynomial()), poles, chain.rate_hz, chain.line.natural_frequency_hz
    )
