"""A peak that hit the end of the monitor's range. No linear filter can restore it."""

import numpy as np

from monitord.core.samples import Samples

_SHORTEST_TOP = 3
_ROUND_FALL_STEPS = 16
"""A round peak that rounding has flattened falls by fewer steps, as far outside its top as that is long."""
_LEAST_FALL_MMHG = 4.0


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
