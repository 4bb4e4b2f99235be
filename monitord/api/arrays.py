"""Arrays, Series and DataFrames as a recording, so that they get the checks and conversions of a file."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from monitord.acquisition.recordings.channel_names import kind_by_name
from monitord.acquisition.recordings.recording import (
    BLOCK_ROWS,
    MAX_GAP_S,
    ChannelError,
    Hints,
    Recording,
    RecordingError,
    Signals,
    Track,
)
from monitord.acquisition.recordings.units import split_label
from monitord.api.row_times import RowTimes, is_time, row_times
from monitord.core.samples import Samples

_NAME = Path("source")
"""Stands where a file's name would, and is the argument's."""


class ArrayRecording(Recording):
    """A column is looked at only when it is chosen, so a table may hold anything else besides."""

    def __init__(self, table: Mapping[Any, Any] | pd.DataFrame, hints: Hints, name: Path = _NAME) -> None:
        super().__init__(name, hints)
        items = list(table.items())
        self._columns = [values for _, values in items]
        self.tracks = tuple(_track(label, values) for label, values in items)
        self._time_column = next((at for at, item in enumerate(items) if _holds_times(*item)), None)
        self._times: dict[int, RowTimes] = {}
        # The rates decide among recognised channels. One that has none is refused when it is chosen.
        with suppress(RecordingError):
            self._state_rates([at for at, name in enumerate(self.names) if kind_by_name(name)])

    def _check_rates(self, columns: list[int]) -> None:
        self._state_rates(columns)
        super()._check_rates(columns)

    def _state_rates(self, columns: list[int]) -> None:
        self.tracks = tuple(
            replace(track, rate_hz=self._times_of(at).rate_hz) if at in columns else track
            for at, track in enumerate(self.tracks)
        )

    def _signals(self, columns: list[int]) -> Signals:
        first, *_ = times = [self._times_of(column) for column in columns]
        channels = [self._with_gaps(column) for column in columns]
        rows, slowest_s = len(channels[0]), 1 / min(each.rate_hz for each in times)
        for column, samples, own in zip(columns, channels, times, strict=True):
            late_s = 0 if own.start_s is None or first.start_s is None else own.start_s - first.start_s
            if max(abs(late_s), abs(len(samples) / own.rate_hz - rows / first.rate_hz)) > 0.99 * slowest_s:
                names = f"{self.names[columns[0]]!r} and {self.names[column]!r}"
                raise ChannelError(self.path, f"channels {names} do not span the same time")

        def blocks() -> Iterator[Samples]:
            for start in range(0, rows, BLOCK_ROWS):
                wanted = np.arange(start, min(rows, start + BLOCK_ROWS))
                # Only respiration can have another rate.
                yield np.column_stack([each[wanted * len(each) // rows] for each in channels])

        return Signals(first.rate_hz, (), rows, blocks)

    def _times_of(self, column: int) -> RowTimes:
        if column not in self._times:
            values, times = self._columns[column], None
            if (at := self._time_column) is not None:
                times = pd.Index(_flat(self._columns[at]), name=self.tracks[at].label)
            elif isinstance(values, pd.Series):
                times = values.index
            try:
                self._times[column] = row_times(times, self.hints.rate_hz)
            except ValueError as error:
                raise RecordingError(self.path, str(error)) from None
        return self._times[column]

    def _with_gaps(self, column: int) -> Samples:
        samples, times, name = self._numbers(column), self._times_of(column), self.names[column]
        if times.note:
            self.notes["times"] = times.note
        if times.places is None:
            return samples
        if len(times.places) != len(samples):
            raise ChannelError(self.path, f"{name!r} has {len(samples)} values for {len(times.places)} times")
        if not (missing := int(times.places[-1]) + 1 - len(samples)):
            return samples
        if missing / times.rate_hz > MAX_GAP_S:
            raise RecordingError(self.path, "the gaps between its rows last over 24 hours; split it there")
        self.notes["gaps"] = f"rows are missing for {missing / times.rate_hz:.3g} s in all, and count as gaps"
        whole = np.full(len(samples) + missing, np.nan)
        whole[times.places] = samples
        return whole

    def _numbers(self, column: int) -> Samples:
        values, name = self._columns[column], self.names[column]
        if column == self._time_column:
            raise ChannelError(self.path, f"column {name!r} is the time, not a signal")
        try:
            series = pd.Series(_flat(values))
            if series.dtype.kind in "bcmM":
                raise TypeError(f"its type is {series.dtype}")
            samples = series.to_numpy(dtype=float, na_value=np.nan)
        except (TypeError, ValueError, OverflowError) as error:
            raise ChannelError(self.path, f"channel {name!r} is no row of numbers: {error!s:.120}") from None
        return np.where(np.isfinite(samples), samples, np.nan)


def _flat(values: Any) -> Any:
    """MATLAB's vectors have two dimensions."""
    if isinstance(values, pd.Series | pd.Index):
        return values
    array = np.asanyarray(values)
    if array.ndim == 0:
        raise TypeError(f"it is a single {type(values).__name__}")
    if array.size != max(array.shape):
        raise TypeError(f"its shape is {array.shape}; give each channel a name, as in {{'ABP': array[:, 0]}}")
    return array.ravel()


def _holds_times(label: object, values: Any) -> bool:
    """By its name, or else by being a column of dates that moves, unlike a date of birth."""
    try:
        column = pd.Index(_flat(values))
    except (TypeError, ValueError):
        return False
    return is_time(label, column) and (column.dtype.kind not in "mM" or not column[:1].equals(column[-1:]))


def _track(label: object, values: Any) -> Track:
    name, unit = split_label(str(label).strip())
    stated = values.attrs.get("unit") if isinstance(values, pd.Series) else None
    # pandas hands `attrs` on to every column that is derived or added, so a label's own unit wins.
    return Track(name, unit or (stated if isinstance(stated, str) else ""), label=str(label))
