"""The spline of odd degree through evenly spaced samples, with not-a-knot ends.

It equals `scipy.interpolate.make_interp_spline`, whose import takes longer than a flush's whole analysis.
On an even grid the B-splines' weights are a fixed filter of the samples, plus the few decaying terms that
meet the conditions at the ends.
"""

import math
from functools import cache, lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from monitord.core.samples import Samples

_REACH = 48
"""Of that filter, in samples. At degree 5 it falls by 0.43 a sample, so it is below rounding by then."""


@cache
def _basis(degree: int) -> tuple[Samples, Samples, Samples]:
    """The polynomial of each B-spline that spans a step, and the filter with its poles."""
    pieces = np.zeros((degree + 1, degree + 1))
    for piece in range(degree + 1):
        for knot in range(piece + 1):
            power = np.poly([knot - piece] * degree) / math.factorial(degree)
            pieces[degree - piece] += (-1) ** knot * math.comb(degree + 1, knot) * power
    at_samples = pieces[:-1, -1]
    inverse = np.fft.irfft(1 / abs(np.fft.rfft(at_samples, 4 * _REACH)))
    roots = np.roots(at_samples).real.astype(float)
    return pieces, np.roll(inverse, _REACH)[: 2 * _REACH + 1], roots[abs(roots) < 1]


@lru_cache(maxsize=16)
def _ends(degree: int, size: int) -> tuple[Samples, Samples]:
    """The highest derivative must not jump at the knots next to each end.

    Rows that measure those jumps in `size` weights, and rows of decaying terms that make one jump each.
    """
    beyond, span = degree // 2, degree + 2
    jumps = np.zeros((2 * beyond, size))
    for row, first in enumerate((*range(beyond), *range(size - span - beyond + 1, size - span + 1))):
        jumps[row, first : first + span] = np.poly(np.ones(span - 1))
    decays = np.zeros((beyond, size))
    decays[:, :_REACH] = _basis(degree)[2][:, None] ** np.arange(min(size, _REACH))
    terms = np.vstack((decays, decays[:, ::-1]))
    return jumps, np.asarray(np.linalg.solve(terms @ jumps.T, terms), float)


def spline_at(wave: Samples, positions: Samples, degree: int) -> Samples:
    """`positions` are in samples, and may have any shape. `wave` must be longer than `degree`."""
    pieces, inverse, _ = _basis(degree)
    margin = _REACH + degree // 2
    weights = np.convolve(
        wave.take(np.arange(-margin, len(wave) + margin), mode="clip"), inverse, mode="valid"
    )
    jumps, remedies = _ends(degree, len(weights))
    weights = weights - jumps @ weights @ remedies
    steps = np.clip(positions.astype(int), 0, len(wave) - 2)
    within, values = positions - steps, np.zeros(positions.shape)
    for coefficients in (sliding_window_view(weights, degree + 1) @ pieces).T:
        values = values * within + coefficients[steps]
    return values
