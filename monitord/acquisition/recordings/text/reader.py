"""Presents a text table as a recording: checks the chosen columns, and yields them evenly sampled."""

from collections.abc import Iterator
from functools import partial

from monitord.acquisition.recordings.channel_names import kind_by_name
from monitord.acquisition.recordings.recording import (
    RATES_NEEDED,
    ChannelError,
    Hints,
    Recording,
    RecordingError,
    Signals,
)
from monitord.acquisition.recordings.text.clock import Clock, ClockFinder
from monitord.acquisition.recordings.text.heading import unclaimed_unit
from monitord.acquisition.recordings.text.layout import find_layout
from monitord.acquisition.recordings.text.numbers import read_numbers
from monitord.acquisition.recordings.text.rows import ColumnReader, RowReader, Rows
from monitord.acquisition.recordings.text.source import TextSource
from monitord.acquisition.recordings.text.spacing import Spacing
from monitord.acquisition.recordings.text.sparse import find_stride, thinned
from monitord.acquisition.recordings.text.time_columns import find_time_columns, time_reader
from monitord.acquisition.recordings.units import mmhg_per
from monitord.core.samples import Samples
from monitord.core.terms import MAX_RATE_HZ, MIN_RATE_HZ

_MANY_SIGNALS = 32
"""A column with this many different texts holds remarks, not the names of signals that take turns."""


class TextRecording(Recording):
    def __init__(self, source: TextSource, hints: Hints) -> None:
        super().__init__(source.path, hints)
        self._source = source
        self._layout = find_layout(source, hints.separator)
        self.tracks = self._layout.tracks
        self._time_columns = find_time_columns(self._layout)
        self._clocks: dict[int | None, Clock] = {}
        self._refuse_mixed_rows()
        if (at := self._layout.doubtful_line) is not None:
            self.notes["heading"] = f"line {at + 1} is taken for part of the heading, not for a sample"

    def listing(self) -> str:
        if not self._layout.named:
            time = f", of which {self._time_columns[0]} is the time" if self._time_columns else ""
            return f"no header, so its columns are numbered 0 to {len(self.tracks) - 1}{time}"
        guessed = self._source.encoding_is_guessed and not "".join(self.names).isascii()
        return super().listing() + (" (if these are misspelt, give --encoding)" if guessed else "")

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
        if len({self._stride(column) for column in columns}) > 1:
            raise self._unlike(columns, "fill different shares of the rows")

    def _signals(self, columns: list[int]) -> Signals:
        for column in columns:
            self._check_column(column)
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
        length = self._source.estimated_lines() // stride
        return Signals(
            clock.rate_hz / stride, (), length, partial(self._blocks, columns, time_column, stride)
        )

    def _unlike(self, columns: list[int], how: str) -> ChannelError:
        names = " and ".join(repr(self.names[column]) for column in columns)
        return ChannelError(self.path, f"channels {names} {how}; analyse each on its own")

    def _check_column(self, column: int) -> None:
        track = self.tracks[column]
        if column in self._time_columns:
            raise ChannelError(self.path, f"column {track.name!r} is the time, not a signal")
        if self._source.encoding_is_guessed and not track.name.isascii():
            self.notes["encoding"] = (
                f"the file is not Unicode; if {track.name!r} is misspelt, give --encoding"
            )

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

    def _stride(self, column: int) -> int:
        return find_stride(["".join(row[column : column + 1]) for row in self._layout.rows])

    def _time_column_of(self, column: int) -> int | None:
        """The nearest on its left, or else the first."""
        before = [each for each in self._time_columns if each < column]
        return before[-1] if before else next(iter(self._time_columns), None)

    def _clock(self, column: int | None) -> Clock:
        given_hz = self.hints.rate_hz
        if given_hz is not None and not MIN_RATE_HZ <= given_hz <= MAX_RATE_HZ:
            raise RecordingError(self.path, f"the given rate is {given_hz:g} Hz; {RATES_NEEDED}")
        if column not in self._clocks:
            finder = ClockFinder(self.path, self._layout, given_hz, self.notes)
            self._clocks[column] = (
                finder.without_times()
                if column is None
                else finder.from_times(column, self._rows({column: time_reader(self._layout, column)}))
            )
        return self._clocks[column]

    def _blocks(self, columns: list[int], time_column: int | None, stride: int) -> Iterator[Samples]:
        readers: dict[int, ColumnReader] = dict.fromkeys(columns, read_numbers)
        clock = self._clock(time_column)
        if time_column is None or clock.unit_s is None:
            blocks = (rows.values for rows in self._rows(readers))
        else:
            read_time, unit_s = time_reader(self._layout, time_column), clock.unit_s
            chunks = self._rows({time_column: lambda cells: read_time(cells) * unit_s} | readers)
            spacing = Spacing(self.path, clock.rate_hz, self.hints.rate_hz is not None, self.notes)
            blocks = (block for block in spacing.blocks(chunks) if len(block))
        return blocks if stride == 1 else thinned(blocks, stride, self.path)

    def _rows(self, readers: dict[int, ColumnReader]) -> Iterator[Rows]:
        return RowReader(self._source, self._layout, bool(self._time_columns), self.notes).read(readers)
