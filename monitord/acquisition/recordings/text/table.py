"""Presents a table as a recording: checks the chosen columns, and yields them evenly sampled.

Text, workbooks and parquet share this, and differ only in how they find the layout and read the rows.
"""

from abc import abstractmethod
from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path

import numpy as np

from monitord.acquisition.recordings.channel_names import kind_by_name
from monitord.acquisition.recordings.recording import (
    MAX_FILE_RATE_HZ,
    MAX_GAP_S,
    RATES_NEEDED,
    ChannelError,
    Hints,
    Recording,
    RecordingError,
    Signals,
    missing_blocks,
)
from monitord.acquisition.recordings.text.clock import Clock, ClockFinder
from monitord.acquisition.recordings.text.heading import unclaimed_unit
from monitord.acquisition.recordings.text.labchart import Block
from monitord.acquisition.recordings.text.layout import Layout
from monitord.acquisition.recordings.text.numbers import read_numbers
from monitord.acquisition.recordings.text.rows import ColumnReader, Rows
from monitord.acquisition.recordings.text.spacing import Spacing
from monitord.acquisition.recordings.text.sparse import find_stride, thinned
from monitord.acquisition.recordings.text.time_columns import find_time_columns, time_reader
from monitord.acquisition.recordings.units import mmhg_per
from monitord.core.samples import Samples
from monitord.core.terms import MIN_RATE_HZ

Blocks = Iterator[tuple[Block, Iterator[Rows]]]
_MANY_SIGNALS = 32
"""A column with this many different texts holds remarks, not the names of signals that take turns."""


class TableRecording(Recording):
    def __init__(self, path: Path, hints: Hints, layout: Layout) -> None:
        super().__init__(path, hints)
        self._layout, self.tracks = layout, layout.tracks
        self._time_columns = find_time_columns(layout)
        self._clock, self._stride = cache(self._find_clock), cache(self._find_stride)
        self._refuse_mixed_rows()

    @abstractmethod
    def _read(self, readers: dict[int, ColumnReader]) -> Blocks:
        """One pass over these columns. Most tables are one block."""

    @abstractmethod
    def _estimated_rows(self) -> int: ...

    def listing(self) -> str:
        if self._layout.named:
            return super().listing()
        time = f", of which {self._time_columns[0]} is the time" if self._time_columns else ""
        return f"no header, so its columns are numbered 0 to {len(self.tracks) - 1}{time}"

    def _refuse_mixed_rows(self) -> None:
        """A database gives a row for each signal and time, with the signal's name in a column."""
        if any(map(kind_by_name, self.names)):
            return
        for column, name in enumerate(self.names):
            cells = {cell.strip() for cell in self._layout.head_of(column)}
            if 1 < len(cells) < _MANY_SIGNALS and all(cells) and any(map(kind_by_name, cells)):
                raise RecordingError(
                    self.path, f"column {name!r} shows that its rows mix several signals; give each a column"
                )

    def _check_rates(self, columns: list[int]) -> None:
        if len(columns) > 1 and len({self._stride(column) for column in columns}) > 1:
            raise self._unlike(columns, "fill different shares of the rows")

    def _signals(self, columns: list[int]) -> Signals:
        if times := set(columns) & set(self._time_columns):
            raise ChannelError(self.path, f"column {self.names[min(times)]!r} is the time, not a signal")
        time_column, *others = set(map(self._time_column_of, columns))
        if others:
            raise self._unlike(columns, "have different time columns")
        if time_column is not None and time_column != self._time_columns[0]:
            self.notes["clock"] = (
                f"{self.names[columns[0]]!r} is timed by {self.names[time_column]!r}, "
                f"not by the earlier {self.names[self._time_columns[0]]!r}; if that is wrong, give --rate"
            )
        clock, stride = self._clock(time_column), self._stride(columns[0])
        if clock.rate_hz / stride < MIN_RATE_HZ:
            raise ChannelError(
                self.path,
                f"channel {self.names[columns[0]]!r} has a value in every {stride} rows, which is "
                f"{clock.rate_hz / stride:g} Hz; {RATES_NEEDED}",
            )
        samples = partial(self._samples, columns, clock)
        blocks = samples if stride == 1 else lambda: thinned(samples(), stride, self.path)
        return Signals(clock.rate_hz / stride, (), self._estimated_rows() // stride, blocks)

    def _unlike(self, columns: list[int], how: str) -> ChannelError:
        names = " and ".join(repr(self.names[column]) for column in columns)
        return ChannelError(self.path, f"channels {names} {how}; analyse each on its own")

    def _mmhg_per_unit(self, column: int) -> float:
        if not self.hints.units and (doubt := self._unit_doubt(column)):
            raise ChannelError(self.path, f"{doubt}; give --units")
        return super()._mmhg_per_unit(column)

    def _unit_doubt(self, column: int) -> str | None:
        if any(mmhg_per(self.tracks[at].unit) not in (None, 1) for at in self._time_columns):
            return "the units do not stand under their names"
        signals = [track for at, track in enumerate(self.tracks) if at not in self._time_columns]
        unit = unclaimed_unit((*self._layout.heading, *self._layout.rows[0]), signals)
        if unit and not self.tracks[column].unit:
            return f"the file mentions {unit}, but {self.names[column]!r} has no unit"
        return None

    def _find_stride(self, column: int) -> int:
        values = (rows.values[:, -1] for _, chunks in self._read(self._readers([column])) for rows in chunks)
        return find_stride(values, self.names[column], self.path)

    def _time_column_of(self, column: int) -> int | None:
        """The nearest on its left, or else the first."""
        before = [each for each in self._time_columns if each < column]
        return before[-1] if before else next(iter(self._time_columns), None)

    def _find_clock(self, column: int | None) -> Clock:
        given_hz = self.hints.rate_hz
        if given_hz is not None and not MIN_RATE_HZ <= given_hz <= MAX_FILE_RATE_HZ:
            raise RecordingError(self.path, f"the given rate is {given_hz:g} Hz; {RATES_NEEDED}")
        finder = ClockFinder(self.path, self._layout, given_hz, self.notes)
        if column is None:
            return finder.without_times()
        _, chunks = next(self._read({column: time_reader(self._layout, column)}), (None, iter(())))
        return finder.from_times(column, chunks)

    def _readers(self, columns: list[int]) -> dict[int, ColumnReader]:
        """The time comes first, if it is used."""
        time = self._time_column_of(columns[0])
        signals: dict[int, ColumnReader] = dict.fromkeys(columns, read_numbers)
        if time is None or not self._clock(time).unit_s:
            return signals
        return {time: time_reader(self._layout, time)} | signals

    def _samples(self, columns: list[int], clock: Clock) -> Iterator[Samples]:
        laid = 0
        spacing = Spacing(self.path, clock.rate_hz, self.hints.rate_hz is not None, self.notes)
        for block, chunks in self._read(self._readers(columns)):
            if laid:
                pause = self._pause(block, laid, clock.rate_hz)
                yield from missing_blocks(pause, len(columns))
                laid += pause
            spaced: Iterator[Samples] = (rows.values for rows in chunks)
            if clock.unit_s:
                scales = np.append(clock.unit_s, np.ones(len(columns)))
                spaced = spacing.blocks(Rows(rows.lines, rows.values * scales) for rows in chunks)
            for samples in filter(len, spaced):
                laid += len(samples)
                yield samples

    def _pause(self, block: Block, laid: int, rate_hz: float) -> int:
        """The missing samples before a later block. At least one, so that no beat spans the join."""
        pause_s = block.start_s - laid / rate_hz
        if -1 < pause_s <= MAX_GAP_S:
            self.notes["blocks"] = "the time between the file's blocks counts as missing"
            return max(1, round(pause_s * rate_hz))
        undated = "blocks without a date within a day after the last"
        self.notes.setdefault("undated block", f"{undated}, such as from line {block.line}, are joined on")
        return 1
