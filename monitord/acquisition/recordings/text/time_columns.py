"""Finds the columns of a table that hold the time, and the units that they may be in."""

from bisect import bisect
from functools import partial
from itertools import groupby

import numpy as np

from monitord.acquisition.recordings.channel_names import is_time_name, kind_by_name
from monitord.acquisition.recordings.text.cells import as_cells
from monitord.acquisition.recordings.text.layout import Layout
from monitord.acquisition.recordings.text.lines import never_falls
from monitord.acquisition.recordings.text.numbers import BadCell, read_numbers
from monitord.acquisition.recordings.text.rows import ColumnReader
from monitord.acquisition.recordings.text.stamps import StampReader, is_stamp
from monitord.acquisition.recordings.units import seconds_per
from monitord.core.samples import Samples

_UNSTATED_UNITS_S = (1.0, 1e-3, 1e-6, 1e-9, 86400.0)
"""The last is a spreadsheet's day. They lie too far apart for two to give a usable rate."""
_RISING_SHARE = 0.5
"""An unnamed column that never falls is a time if most of its steps rise; a flat signal's do not."""
_FALL_WEIGHT = 10
"""Rises that one fall cancels: a column that wavers then loses to the coarsest true clock."""
_STAMPED_ROWS = 20
"""Searched for a stamp. More than one, since the first cells may be empty."""


def find_time_columns(layout: Layout) -> list[int]:
    """Of the columns that are named or written as times, the finest; or else a first that only rises.

    There are several where signals stand side by side, each behind its own times.
    """
    candidates = [
        column
        for column, track in enumerate(layout.tracks)
        if is_time_name(track.name) or seconds_per(track.unit or track.name) or _is_stamped(layout, column)
    ]
    readable = {column: times for column in candidates if len(times := head_times(layout, column))}
    if readable:
        best = max(map(_fineness, readable.values()))
        finest = [column for column, times in readable.items() if _fineness(times) == best]
        # Columns of equal times are one clock. So are those with no signal between them.
        signals = [at for at in range(finest[0], finest[-1]) if at not in candidates]
        signals = [at for at in signals if not never_falls(layout.head_of(at))]
        apart = [next(run) for _, run in groupby(finest, partial(bisect, signals))]
        return [next(run) for _, run in groupby(apart, lambda column: readable[column].tolist())]
    if candidates:
        return candidates[-1:]
    steps = np.diff(head_times(layout, 0))
    rises = len(steps) and (steps >= 0).all() and np.mean(steps > 0) > _RISING_SHARE
    return [0] if rises and len(layout.tracks) > 1 and not kind_by_name(layout.tracks[0].name) else []


def _fineness(times: Samples) -> int:
    """A clock rises and hardly ever falls, unlike a measured duration."""
    steps = np.diff(times)
    return int(np.sum(steps > 0) - _FALL_WEIGHT * np.sum(steps < 0))


def _is_stamped(layout: Layout, column: int) -> bool:
    return any(map(is_stamp, layout.head_of(column)[:_STAMPED_ROWS]))


def time_reader(layout: Layout, column: int) -> ColumnReader:
    """Times may run into thousands, but 80,125 in a signal is always a decimal."""
    if _is_stamped(layout, column):
        return StampReader().read
    return partial(read_numbers, grouping=layout.grouping)


def head_times(layout: Layout, column: int) -> Samples:
    try:
        times = time_reader(layout, column)(as_cells(layout.head_of(column)))
    except BadCell:
        return np.empty(0)
    return times[~np.isnan(times)]


def possible_units_s(layout: Layout, column: int) -> tuple[float, ...]:
    track = layout.tracks[column]
    stated = 1.0 if _is_stamped(layout, column) else seconds_per(track.unit or track.name)
    return (stated,) if stated else _UNSTATED_UNITS_S
