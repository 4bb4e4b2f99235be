"""Recognises a cycle in which the monitor held one sample, so that its mean and length are false.

A coarse monitor also repeats a sample, late in a slow diastole. That run lies at the cycle's bottom, so only
one that lies higher, is long and fills half of the cycle counts.
"""

import numpy as np

from monitord.core.samples import Samples

_SHORTEST_RUN_S = 0.8
"""Judged: shorter suspects a narrow pulse in whole mmHg, and longer lets a held level into the mean."""
_LEAST_HEIGHT_MMHG = 2.0
"""Over the cycle's lowest sample: two steps of the coarsest monitor."""


def is_frozen(cycle: Samples, rate_hz: float) -> bool:
    """Whether one value, well above the cycle's bottom, is held for half of it and at least 0.8 s."""
    middle = len(cycle) // 2
    shortest, held = max(middle, round(_SHORTEST_RUN_S * rate_hz)), cycle.item(middle)
    # Such a run passes through the middle, and through the first or the last quarter.
    if len(cycle) < shortest or held not in (cycle.item(middle // 2), cycle.item(middle + middle // 2)):
        return False
    changes = np.flatnonzero(np.diff(cycle == held, prepend=False, append=False))
    return bool((changes[1::2] - changes[::2]).max() >= shortest and held - cycle.min() > _LEAST_HEIGHT_MMHG)
