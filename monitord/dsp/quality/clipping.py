"""Recognises a peak that hit the end of the monitor's range, which no linear filter can restore.

A clipped top is a run of equal samples. A coarse monitor flattens a round peak too, so the sides must also
fall more steeply than rounding can explain.
"""

import numpy as np

from monitord.core.samples import Samples

_SHORTEST_TOP = 3
"""In samples. Two equal ones can straddle any peak."""
_ROUND_FALL_STEPS = 16
"""A parabola that rounding flattens falls up to 9 steps, a top's length outside it. The rest is margin."""
_LEAST_FALL_MMHG = 4.0
"""Judged: lower suspects a finely resolved flat peak, and higher misses slight clipping."""


def is_clipped(beat: Samples) -> bool:
    """Whether the beat's top is flat, with sides too steep for rounding to explain it."""
    first = int(beat.argmax())
    top, last = beat.item(first), first + _SHORTEST_TOP - 1
    if last >= len(beat) or beat.item(last) != top:
        return False
    length = int((beat[first:] != top).argmax())
    fall = top - max(beat.item(max(0, first - length)), beat.item(min(len(beat), first + 2 * length) - 1))
    if length < _SHORTEST_TOP or fall <= _LEAST_FALL_MMHG:
        return False
    return bool(fall > _ROUND_FALL_STEPS * np.diff(np.unique(beat)).min())
