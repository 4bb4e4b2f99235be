"""Looks at the start of a chosen pressure: whether it moves, where, and whether it is in mmHg at all.

A few impossible values are codes for missing samples. Many different ones show other units, such as a
converter's counts, which a line's calibration may yet scale.
"""

from collections.abc import Iterable

import numpy as np

from monitord.acquisition.recordings.codes import is_impossible
from monitord.core.samples import Samples

_MOST_CODES = 64
"""Different impossible values. Judged: an export has one to a dozen codes, and counts vary far more."""
_LEAST_RANGE_MMHG = 2.0
"""Over the whole recording. Less than even a faint pulse, so only a plainly dead channel is refused."""
_CHANGES = 1500
"""Of value, that are looked at: some fifteen beats at the lowest rate."""


class Survey:
    """Of one channel. What it finds does not depend on how the samples are cut into blocks."""

    def __init__(self) -> None:
        self.changes = np.empty(0, int)
        """The first rows that differ from the row before."""
        self._values: Samples = np.empty(0)
        self._rows = 0
        self._last = self._lowest = self._highest = self._code = np.nan

    def add(self, samples: Samples) -> None:
        if wanted := _CHANGES - len(self.changes):
            with np.errstate(invalid="ignore"):
                rows = np.flatnonzero(abs(np.diff(samples, prepend=self._last)) > 0)[:wanted]
            self.changes = np.append(self.changes, self._rows + rows)
            self._values = np.append(self._values, samples[rows])
        self._rows, self._last = self._rows + len(samples), samples[-1]
        coded = is_impossible(samples)
        self._code = np.fmin.reduce(samples[coded], initial=self._code)
        self._lowest = np.fmin.reduce(samples[~coded], initial=self._lowest)
        self._highest = np.fmax.reduce(samples[~coded], initial=self._highest)

    @property
    def is_in_other_units(self) -> bool:
        return len(set(self._values[is_impossible(self._values)].tolist())) > _MOST_CODES

    @property
    def why_dead(self) -> str | None:
        if self._highest >= self._lowest + _LEAST_RANGE_MMHG or self.is_in_other_units:
            return None
        if not np.isnan(self._lowest):
            return f"it is flat, between {self._lowest:.4g} and {self._highest:.4g} mmHg throughout"
        return "it holds no samples" + (
            "" if np.isnan(self._code) else f", only codes such as {self._code:g}"
        )


def survey(blocks: Iterable[Samples], pressures: int) -> list[Survey]:
    """Reads only as far as it takes."""
    found = [Survey() for _ in range(pressures)]
    for block in filter(len, blocks):
        for each, samples in zip(found, block.T, strict=False):
            each.add(samples)
        if all(len(each.changes) == _CHANGES and not each.why_dead for each in found):
            break
    return found
