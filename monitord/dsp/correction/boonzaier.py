"""Boonzaier's corrector: three taps whose zeros cancel the line's poles (Habets 4.4.3.2).

Each output is a weighted sum of three neighbouring samples. Alone that amplifies noise greatly, so a
smoothing low-pass is folded into the same filter.
"""

import numpy as np

from monitord.core.filters import Coefficients
from monitord.dsp.correction.chain import Chain
from monitord.dsp.correction.filters import finite, smoother


def boonzaier(chain: Chain, cutoff_hz: float) -> Coefficients:
    """Habets' (40), for any damping, smoothed at `cutoff_hz`, which must be under half the rate."""
    zeros = np.exp(np.roots(chain.line_polynomial()) / chain.rate_hz)
    return finite(np.convolve(np.poly(zeros).real, smoother(cutoff_hz, chain.rate_hz)))
