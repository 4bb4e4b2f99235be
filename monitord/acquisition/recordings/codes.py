"""Turns the numbers that stand for a missing sample, such as -32768, -99999 or 9999, into gaps.

No list of them is complete, and exports scale them like any sample. So a code is whatever no line can
measure, and a level far below zero that is held exactly. A low value alone is none: the ringing after a
flush reaches -339 mmHg in the 2015 challenge's records.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from monitord.core.samples import Samples

_VACUUM_MMHG, _HIGHEST_MMHG = -760.0, 990.0
"""The second is three times a flush bag's pressure, and just under the code 999."""
_IN_HUNDREDTHS = -327.675
"""Between -32768 and -32767 at the commonest scale. These are codes even if they come alone."""
_HELD_BELOW_MMHG, _HELD_S = -98.0, 0.25
"""Monitors clip at -40 or -50, and no swing of a ringing line lasts so long."""
_RESPIRATION_CODES = (-32768, -32767, -99999, -9999)
"""A respiration wave has no known range, so only the usual codes can be told."""


def is_impossible(pressures: Samples) -> NDArray[np.bool]:
    return (pressures < _VACUUM_MMHG) | (pressures > _HIGHEST_MMHG)


def without_codes(
    blocks: Iterable[Samples],
    rate_hz: float,
    in_mmhg: Sequence[bool],
    on_code: Callable[[int, float], object],
) -> Iterator[Samples]:
    """Changes the blocks in place. `in_mmhg` has an entry for each pressure, and respiration may follow.

    `on_code` is told a column and a code in it.
    """
    blanker = _Blanker(round(_HELD_S * rate_hz), in_mmhg, on_code)
    filled = filter(_has_rows, blocks)
    # Unlike a generator, these hold on to no block, which counts when many beds replay at once.
    taken = map(blanker.take, chain(filled, [None]))
    return filter(_has_rows, taken)


def _has_rows(block: Samples) -> bool:
    return len(block) > 0


class _Blanker:
    """Keeps back the last rows of a block for as long as they may be the start of a held level."""

    def __init__(
        self, held_rows: int, in_mmhg: Sequence[bool], on_code: Callable[[int, float], object]
    ) -> None:
        self._held_rows, self._in_mmhg, self._on_code = held_rows, in_mmhg, on_code
        self._kept: Samples = np.empty((0, 0))
        self._given = 0
        """Rows at the start of `_kept` that are there only to show how long a level has lasted."""

    def take(self, block: Samples | None) -> Samples:
        """None ends the stream."""
        parts = [each for each in (self._kept, block) if each is not None and len(each)]
        if not parts:
            return self._kept
        rows, first = np.concatenate(parts) if len(parts) > 1 else parts[0], self._given
        stop = len(rows)
        self._kept, self._given = np.empty((0, 0)), 0
        if block is not None and (rows[-1, : len(self._in_mmhg)] < _HELD_BELOW_MMHG).any():
            stop = max(first, len(rows) - self._held_rows)
            self._kept = rows[max(0, stop - self._held_rows) :].copy()
            self._given = min(stop, self._held_rows)
        for column, samples in enumerate(rows.T):
            if (coded := self._coded(column, samples)).any():
                self._on_code(column, samples[coded][0])
                samples[coded] = np.nan
        return rows[first:stop]

    def _coded(self, column: int, samples: Samples) -> NDArray[np.bool]:
        if column >= len(self._in_mmhg):
            return np.isin(samples, _RESPIRATION_CODES) | np.isinf(samples)
        if not self._in_mmhg[column]:
            return np.isinf(samples)
        coded = is_impossible(samples)
        if (low := samples < _HELD_BELOW_MMHG).any():
            lengths = np.diff(np.flatnonzero(np.r_[True, samples[1:] != samples[:-1], True]))
            coded |= low & (np.repeat(lengths, lengths) >= self._held_rows)
            coded |= abs(samples - _IN_HUNDREDTHS) < 0.006
        return coded
