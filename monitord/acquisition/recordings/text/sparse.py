"""Reads a signal that is slower than its table's rows, and so fills only every second or later cell."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from monitord.acquisition.recordings.recording import RecordingError
from monitord.acquisition.recordings.text.numbers import is_missing
from monitord.core.samples import Samples

_LEAST_VALUES = 10
"""Equal steps between values. Fewer could be chance among cells that are merely missing."""
_MOST_CROWDED_SHARE = 0.5
"""After a gap a group of rows may hold two values. If most do, the signal's rate has changed."""


def find_stride(cells: list[str]) -> int:
    """The rows for each value, if that is the same throughout `cells`; otherwise 1."""
    steps = np.diff([row for row, cell in enumerate(cells) if not is_missing(cell)])
    return int(steps[0]) if len(steps) >= _LEAST_VALUES and (steps == steps[0]).all() else 1


def thinned(blocks: Iterator[Samples], stride: int, path: Path) -> Iterator[Samples]:
    """One row for each `stride` rows, with the value that it has in each column."""
    held = None
    for block in blocks:
        rows = block if held is None else np.concatenate((held, block))
        whole, held = np.split(rows, [len(rows) // stride * stride])
        if len(whole):
            yield _merged(whole.reshape(-1, stride, rows.shape[1]), path)
    if held is not None and not np.isnan(held[:, 0]).all():
        yield _merged(held[None], path)


def _merged(groups: Samples, path: Path) -> Samples:
    if np.mean((~np.isnan(groups[:, :, 0])).sum(axis=1) > 1) > _MOST_CROWDED_SHARE:
        cause = f"the signal first has a value in every {groups.shape[1]} rows, and later more"
        raise RecordingError(path, f"{cause}; split the file")
    return np.asarray(np.fmax.reduce(groups, axis=1))
