"""A peak that hit the end of the monitor's range. No linear filter can restore it."""

import numpy as np

from monitord.samples import Samples

_SHORTEST_TOP = 3
_ROUND_FALL_STEPS = 16
"""A round peak that rounding has flattened falls by fewer steps, as far outside its top as that is long."""
_LEAST_FALL_MMHG = 4.0


def is_clipped(beat: Samples) -> bool:
    """Whether the beat's top is flat, with sides too steep for rounding to explain it."""
    first = int(beat.argmax())
    length = int((beat[first:] != beat[first]).argmax())
    if length < _SHORTEST_TOP:
        return False
    beside = max(beat[max(0, first - length)], beat[min(len(beat), first + 2 * length) - 1])
    step = np.diff(np.unique(beat)).min()
    return bool(beat[first] - beside > max(_ROUND_FALL_STEPS * step, _LEAST_FALL_MMHG))
