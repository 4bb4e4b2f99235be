"""Reads a signal that is slower than its table's rows, and so fills only every second or later cell."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from monitord.acquisition.recordings.recording import ChannelError
from monitord.core.samples import Samples

_LEAST_VALUES, _ENOUGH_VALUES = 10, 200
"""Fewer values at equal steps could be chance among cells that are merely missing."""


def find_stride(blocks: Iterator[Samples], name: str, path: Path) -> int:
    """The rows for each of a column's first values, however late those begin."""
    filled, rows = np.empty(0, dtype=np.int64), 0
    for block in blocks:
        filled, rows = np.append(filled, rows + np.flatnonzero(~np.isnan(block))), rows + len(block)
        if len(filled) > _ENOUGH_VALUES:
            break
    steps = np.diff(filled[:_ENOUGH_VALUES])
    stride = int(np.median(steps)) if len(steps) >= _LEAST_VALUES else 1
    if np.sum(steps % stride > 0) >= _LEAST_VALUES:
        raise ChannelError(path, f"channel {name!r} fills its rows unevenly; export it at its own rate")
    return stride


def thinned(blocks: Iterator[Samples], stride: int, path: Path) -> Iterator[Samples]:
    """One row for each `stride` rows, with the first value that it has in each column."""
    held = None
    for block in blocks:
        rows = block if held is None else np.concatenate((held, block))
        whole, held = np.split(rows, [len(rows) // stride * stride])
        groups = whole.reshape(-1, stride, rows.shape[1])
        # After a gap, a single group may hold two values.
        if np.sum((~np.isnan(groups[:, :, 0])).sum(axis=1) > 1) >= _LEAST_VALUES:
            cause = f"the signal first has a value in every {stride} rows, and later more"
            raise ChannelError(path, f"{cause}; split the file")
        if len(groups):
            yield _firsts(groups)
    if held is not None and not np.isnan(held[:, 0]).all():
        yield _firsts(held[None])


def _firsts(groups: Samples) -> Samples:
    return np.take_along_axis(groups, np.isnan(groups).argmin(axis=1)[:, None], axis=1)[:, 0]
