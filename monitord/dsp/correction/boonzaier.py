"""Boonzaier's recurrence: three taps whose zeros cancel the line's poles (Habets 4.4.3.2)."""

import numpy as np

from monitord.dsp.correction.chain import Chain, Coefficients
from monitord.dsp.correction.filters import finite, smoother


def boonzaier(chain: Chain, cutoff_hz: float) -> Coefficients:
    """Habets' (40), for any damping, behind the smoothing that it needs."""
    zeros = np.exp(np.roots(chain.line_polynomial()) / chain.rate_hz)
    return finite(np.convolve(np.poly(zeros).real, smoother(cutoff_hz, chain.rate_hz)))
