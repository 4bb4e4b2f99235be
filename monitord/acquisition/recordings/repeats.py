"""Undoes an export that raised a wave's rate by writing each sample several times, as VitalDB's does.

The steps of such a staircase hide a flush's ringing. It is known by where the value changes: a true wave,
however coarse, changes from one row to the next on its upstroke, and a staircase only on an even grid.
One row is then taken from the middle of each step.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitord.core.samples import Samples

_LEAST_CHANGES = 100
"""About a beat's. Fewer could lie on a grid by chance."""
_STRAY_PERCENT = 2
"""Of the changes, that may lie off the grid, as where packets were joined."""
_LONGEST_STEP_S = 0.05
"""Longer steps are a test pattern or a trend, and no pulse wave."""
_RATE_TOLERANCE = 0.003
"""Of the estimate, against a rate in whole or half hertz, which is what monitors have."""


class Steps(NamedTuple):
    rate_hz: float
    """The wave's own."""
    rows: float
    """In a step."""
    middle: float
    """The row in the middle of the first step."""


def find_steps(changes: NDArray[np.int_], rate_hz: float) -> Steps | None:
    """`changes` are the rows that differ from the row before."""
    if len(changes) < _LEAST_CHANGES:
        return None
    runs = np.diff(changes)
    shortest = np.sort(runs)[len(runs) * _STRAY_PERCENT // 100]
    if not 2 <= shortest <= _LONGEST_STEP_S * rate_hz:
        return None
    rough = runs[runs <= shortest + max(1, shortest // 2 + shortest % 2)].mean()
    runs = runs[runs < 4.5 * rough]
    steps = np.maximum(1, np.rint(runs / rough))
    rows = runs.sum() / steps.sum()
    if (abs(runs - steps * rows) > 1.01).mean() > _STRAY_PERCENT / 100:
        return None
    whole, own_hz = round(rows), round(2 * rate_hz / rows) / 2
    if abs(rows / whole - 1) < _RATE_TOLERANCE:
        own_hz = rate_hz / whole
    elif abs(own_hz * rows / rate_hz - 1) > _RATE_TOLERANCE:
        return None
    rows = whole if own_hz == rate_hz / whole else rate_hz / own_hz
    edge = np.angle(np.exp(2j * np.pi * changes / rows).sum()) / (2 * np.pi) * rows
    return Steps(own_hz, rows, float(edge + rows / 2) % rows)


def one_of_each(
    blocks: Iterable[Samples], steps: Steps, on_loss: Callable[[float], object]
) -> Iterator[Samples]:
    """`on_loss` is told the second from which the first channel has values that are not taken."""
    first = taken = 0
    for block in blocks:
        stop = first + len(block)
        rows = (np.arange(taken, math.ceil(stop / steps.rows) + 1) * steps.rows + steps.middle).astype(int)
        chosen = block[rows[rows < stop] - first]
        had, kept = (np.count_nonzero(abs(np.diff(each[:, 0])) > 0) for each in (block, chosen))
        # A change at either end of the block is lost to this count only.
        if had - kept > 2 + had * _STRAY_PERCENT / 100:
            on_loss(taken / steps.rate_hz)
        first, taken = stop, taken + len(chosen)
        if len(chosen):
            yield chosen
