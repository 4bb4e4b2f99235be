"""Describes a few seconds of beats taken together, for telling a pulse from what only looks like one.

One wave of noise, of a vein or of a swinging catheter can pass for a beat. A series of them differs from a
pulse in three ways that need no earlier pulse to compare with: the waves are not alike, they fall as steeply
as they rise, or the pressure swings more often than a heart beats. All three are read behind a moving
average, for the whole series at once, and none depends on the level or the size of the pulse.
"""

from collections.abc import Sequence
from itertools import accumulate
from statistics import median
from typing import NamedTuple

import numpy as np

from monitord.core.samples import Samples

_SMOOTHING_S = 0.04
"""A moving average this long passes 11 Hz, so that monitors with and without a filter give the same."""
_COMPARED_S = 0.6
"""Of each beat, at most. Judged: more compares the lengths of diastole, which differ in any arrhythmia."""
_POINTS = 16
"""At which beats are compared: about one for each length of the moving average."""
_PLACES = np.linspace(0, 1, _POINTS)
_LINE = np.vander(_PLACES, 2)
_WITHOUT_LINE = np.eye(_POINTS) - _LINE @ np.linalg.pinv(_LINE)
"""Takes out the level and the tilt, which a breath gives to a narrow pulse."""
_TINY_MMHG = 1e-6
"""Keeps a flat wave from dividing by zero."""


class SeriesShape(NamedTuple):
    """Each is the median over the beats."""

    likeness: float
    """A beat's correlation with the one that is most like it. An ectopic beat has its like too."""
    steepness: float
    """The steepest rise over the steepest fall: about 2 in an artery, and 1 in a sine wave."""
    swings_per_s: float
    """How often the pressure travels its whole range up and down, leaving out each cycle's last 80 ms."""


def series_shape(cycles: Sequence[Samples], judged: int, rate_hz: float) -> SeriesShape:
    """The shape of the last `judged` of two or more whole cycles. The others serve only for comparison."""
    span = round(_SMOOTHING_S * rate_hz)
    lengths = [len(cycle) for cycle in cycles]
    starts = np.array([0, *accumulate(lengths[:-1])])
    # The last cycle is held at its end, so that every cycle can be read as far as the usual one lasts.
    compared = min(_COMPARED_S * rate_hz, median(lengths[-judged:])) - span - 1
    sums = np.concatenate([*cycles, np.full(round(compared) + 2 * span, cycles[-1][-1])]).cumsum()
    smooth = (sums[span:] - sums[:-span]) / span
    steps = smooth[span:] - smooth[:-span]

    points = smooth[starts[:, None] + (_PLACES * compared).astype(int)] @ _WITHOUT_LINE
    products = points @ points.T
    sizes = np.sqrt(products.diagonal()) + _TINY_MMHG
    np.fill_diagonal(products, 0)
    likeness = (products[-judged:] / sizes).max(axis=1) / sizes[-judged:]

    # Each cycle's own part, then the part that reaches into the next cycle, which is dropped.
    own = np.array(lengths[-judged:]) - 2 * span
    edges = np.column_stack([starts[-judged:], starts[-judged:] + own]).ravel()
    rises, falls = np.maximum.reduceat(steps, edges)[::2], -np.minimum.reduceat(steps, edges)[::2]
    ranges = (np.maximum.reduceat(smooth, edges) - np.minimum.reduceat(smooth, edges))[::2]
    speeds = np.add.reduceat(np.abs(steps), edges)[::2] / own * (rate_hz / span)
    return SeriesShape(
        median(likeness.tolist()),
        median((rises / np.maximum(falls, _TINY_MMHG)).tolist()),
        median((speeds / (2 * ranges + _TINY_MMHG)).tolist()),
    )
