"""The tunable filter of Devasahayam et al.: a low-pass that offsets the resonance without inverting it.

An overdamped second-order filter droops about where the line's gain rises, so the two together are flatter.
It does not amplify noise, but it cannot mend a line that is too damped. The natural frequency must be under
half the rate.
"""

import math

import numpy as np

from monitord.core.filters import Coefficients, prewarped_bilinear
from monitord.core.terms import LineParameters
from monitord.dsp.catheter.model import characteristic_polynomial
from monitord.dsp.correction.chain import Chain

CUTOFF_RATIO = 1.5
"""The paper pairs lines of 12 and 20 Hz with filters of 18 and 30 Hz."""
_BUTTERWORTH_DAMPING_SQUARED = 0.5
"""With less damping the filter would have a resonance of its own."""
_UNDAMPED_LINE_DAMPING_SQUARED = 2.5
"""The filter's, for a line without damping: the value that gives the paper's 1.5 for a line of 0.25."""


def tuned_low_pass(chain: Chain, cutoff_hz: float) -> Coefficients:
    """The paper gives a damping of 1.5 for lines of 0.25, and no rule for others.

    The rule here keeps the same ratio between the filter's droop and the line's rise at low
    frequencies, and leaves a Butterworth filter for a line that does not rise.
    """
    damping = math.sqrt(
        max(_BUTTERWORTH_DAMPING_SQUARED, _UNDAMPED_LINE_DAMPING_SQUARED - 4 * chain.line.damping**2)
    )
    low_pass = np.array(characteristic_polynomial(LineParameters(cutoff_hz, damping)))
    return prewarped_bilinear((), np.roots(low_pass), chain.rate_hz, chain.line.natural_frequency_hz)
