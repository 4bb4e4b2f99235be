"""An overdamped low-pass that offsets the resonance without inverting it (Devasahayam et al.)."""

import math

import numpy as np

from monitord.core.terms import LineParameters
from monitord.dsp.catheter.model import characteristic_polynomial
from monitord.dsp.correction.chain import Chain, Coefficients
from monitord.dsp.correction.filters import prewarped_bilinear

CUTOFF_RATIO = 1.5
"""The paper pairs lines of 12 and 20 Hz with filters of 18 and 30 Hz."""


def tuned_low_pass(chain: Chain, cutoff_hz: float) -> Coefficients:
    """The paper gives a damping of 1.5 for lines of 0.25, and no rule for others.

    The rule here keeps the same ratio between the filter's droop and the line's rise at low
    frequencies, and leaves a Butterworth filter for a line that does not rise.
    """
    damping = math.sqrt(max(0.5, 2.5 - 4 * chain.line.damping**2))
    low_pass = np.array(characteristic_polynomial(LineParameters(cutoff_hz, damping)))
    return prewarped_bilinear(np.ones(1), low_pass, chain.rate_hz, chain.line.natural_frequency_hz)
