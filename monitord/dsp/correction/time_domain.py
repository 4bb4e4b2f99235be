"""Correctors that evaluate the line's differential equation (Habets 4.4.3.1 and 5.4.1).

The true pressure is the measured one plus multiples of its first and second derivatives. A digital
differentiator supplies both, and the sum is one finite filter. The two methods differ in that
differentiator. `cutoff_hz` must be under half the rate.
"""

import numpy as np
import scipy

from monitord.core.filters import Coefficients
from monitord.core.samples import Samples
from monitord.dsp.correction.chain import Chain
from monitord.dsp.correction.filters import REACH_S, finite, smoother

_LANCZOS_SINE_TERMS = {2: (8, -1), 3: (58, 67, -22), 4: (126, 193, 142, -86)}
"""By order, the numerators of Habets' (67)."""
_TRANSITION_HZ = 18.0
"""Width of the fall from pass to stop band. Judged: narrower ripples, wider droops within the pulse."""
_MOST_SHARE_OF_PASS_BAND = 0.8
"""What the transition may take of the band below the cut-off, since the design needs some left."""
_MOST_SHARE_OF_STOP_BAND = 0.9
"""The same for the band above it."""
_STOP_BAND_WEIGHT = 0.5
"""Times rate over cut-off. Judged: less lets noise through, more bends the slope in the pass band."""


def lanczos(chain: Chain, cutoff_hz: float, order: int = 2) -> Coefficients:
    """With a super Lanczos differentiator of 2 `order` + 1 taps.

    Its band grows with the rate, so the pressure is smoothed first, as Habets advises.
    """
    taps = _sum_of_derivatives(chain, lanczos_differentiator(order))
    return finite(np.convolve(taps, smoother(cutoff_hz, chain.rate_hz)))


def parks_mcclellan(chain: Chain, cutoff_hz: float) -> Coefficients:
    """With an equiripple differentiator whose transition band is centred on `cutoff_hz`."""
    half_band_hz = min(
        _TRANSITION_HZ / 2,
        _MOST_SHARE_OF_PASS_BAND * cutoff_hz,
        _MOST_SHARE_OF_STOP_BAND * (chain.rate_hz / 2 - cutoff_hz),
    )
    taps = scipy.signal.remez(
        2 * round(REACH_S * chain.rate_hz) + 1,
        [0, cutoff_hz - half_band_hz, cutoff_hz + half_band_hz, chain.rate_hz / 2],
        [1, 0],
        weight=[1, _STOP_BAND_WEIGHT * chain.rate_hz / cutoff_hz],
        type="differentiator",
        fs=chain.rate_hz,
    )
    return finite(_sum_of_derivatives(chain, _with_unit_slope(np.asarray(taps, dtype=float))))


def lanczos_differentiator(order: int) -> Samples:
    """The taps of Habets' (67), newest sample first, for a derivative per sample."""
    terms = np.array(_LANCZOS_SINE_TERMS[order], dtype=float)
    return _with_unit_slope(np.concatenate((terms[::-1], [0.0], -terms)))


def _with_unit_slope(taps: Samples) -> Samples:
    return taps / -float(np.arange(len(taps)) @ taps)


def _sum_of_derivatives(chain: Chain, differentiator: Samples) -> Samples:
    """Habets' (37), with the three terms delayed alike."""
    inertia, friction, _ = chain.line_polynomial()
    slope = differentiator * chain.rate_hz
    reach = len(slope) // 2
    taps = inertia * np.convolve(slope, slope) + friction * np.pad(slope, reach)
    taps[2 * reach] += 1
    return np.asarray(taps)
