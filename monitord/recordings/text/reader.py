"""A table of samples: which column is the time, what the rate is, and the samples on an even grid."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from monitord.recordings.channel_names import kind_by_name
from monitord.recordings.recording import ChannelError, Hints, Recording, RecordingError, Signals
from monitord.recordings.text.cells import as_cells
from monitord.recordings.text.layout import find_layout
from monitord.recordings.text.numbers import BadCell, read_numbers
from monitord.recordings.text.rows import ColumnReader, RowReader, Rows
from monitord.recordings.text.source import TextSource
from monitord.recordings.text.spacing import RATE_TOLERANCE, Spacing
from monitord.recordings.text.stamps import StampReader, is_stamp
from monitord.recordings.text.timing import Ticks, exact_rate_hz, find_ticks, rough_rate
from monitord.recordings.units import mmhg_per, seconds_per
from monitord.samples import Samples
from monitord.terms import MAX_RATE_HZ, MIN_RATE_HZ

_TIME_NAME = re.compile(r"^t$|time|elapsed|clock|epoch|zeit|temps|tiempo|tempo|tijd|czas", re.IGNORECASE)
_STATED_RATE = re.compile(
    r"(?:sampl\w*[ _]?(?:rate|freq\w*)|\bfs)\W{1,6}(\d{1,5}(?:[.,]\d+)?)\W{0,3}Hz", re.IGNORECASE
)
_STATED_UNIT = re.compile(r"kPa|cm ?H[2\u2082]O", re.IGNORECASE)
_NEEDED = f"{MIN_RATE_HZ:g} to {MAX_RATE_HZ:g} Hz is needed"
_RATE_ROWS, _RATE_TICKS, _MOST_RATE_ROWS = 20_000, 12, 400_000


@dataclass(frozen=True, slots=True)
class _Clock:
    rate_hz: float
    unit_s: float | None = None
    """The seconds in one unit of the time column. None if there is no usable one."""


def _fineness(times: Samples) -> int:
    """A clock rises and hardly ever falls, unlike a measured duration."""
    steps = np.diff(times)
    return int(np.sum(steps > 0) - 10 * np.sum(steps < 0))


class TextRecording(Recording):
    def __init__(self, source: TextSource, hints: Hints) -> None:
        super().__init__(source.path, hints)
        self._source = source
        self._layout = find_layout(source, hints.separator)
        self.tracks = self._layout.tracks
        self._time_column = self._find_time_column()

    def listing(self) -> str:
        if not self._layout.named:
            time = "" if self._time_column is None else f", of which {self._time_column} is the time"
            return f"no header, so its columns are numbered 0 to {len(self.tracks) - 1}{time}"
        guessed = self._source.encoding_is_guessed and not "".join(self.names).isascii()
        return super().listing() + (" (if these are misspelt, give --encoding)" if guessed else "")

    def _signals(self, columns: list[int]) -> Signals:
        for column in columns:
            self._check_column(column)
        clock = self._clock
        head = self._source.head
        rows = (
            self.path.stat().st_size * head.count("\n") // len(head.encode(self._source.encoding, "replace"))
        )
        return Signals(clock.rate_hz, (), rows, partial(self._blocks, columns, clock))

    def _check_column(self, column: int) -> None:
        track = self.tracks[column]
        if column == self._time_column:
            raise ChannelError(self.path, f"column {track.name!r} is the time, not a signal")
        if self._source.encoding_is_guessed and not track.name.isascii():
            self.notes["encoding"] = (
                f"the file is not Unicode; if {track.name!r} is misspelt, give --encoding"
            )
        titles = [line for line in self._layout.heading if not track.label or track.label not in line]
        stated = _STATED_UNIT.search("\n".join(titles))
        if stated and not self.hints.units and not any(mmhg_per(each.unit) for each in self.tracks):
            raise ChannelError(
                self.path, f"the heading mentions {stated[0]}, but {track.name!r} has no unit; give --units"
            )

    def _blocks(self, columns: list[int], clock: _Clock) -> Iterator[Samples]:
        readers: dict[int, ColumnReader] = dict.fromkeys(columns, read_numbers)
        if self._time_column is None or clock.unit_s is None:
            return (rows.values for rows in self._rows(readers))
        read_time, unit_s = self._time_reader(self._time_column), clock.unit_s
        chunks = self._rows({self._time_column: lambda cells: read_time(cells) * unit_s} | readers)
        spacing = Spacing(self.path, clock.rate_hz, self.hints.rate_hz is not None, self.notes)
        return (block for block in spacing.blocks(chunks) if len(block))

    def _rows(self, readers: dict[int, ColumnReader]) -> Iterator[Rows]:
        return RowReader(self._source, self._layout, self._time_column is not None, self.notes).read(readers)

    def _head_of(self, column: int) -> list[str]:
        return [row[column] for row in self._layout.rows if column < len(row)]

    def _is_stamped(self, column: int) -> bool:
        return any(map(is_stamp, self._head_of(column)[:20]))

    def _time_reader(self, column: int) -> ColumnReader:
        """Times may run into thousands, but 80,125 in a signal is always a decimal."""
        if self._is_stamped(column):
            return StampReader().read
        return partial(read_numbers, grouping=self._layout.grouping)

    def _find_time_column(self) -> int | None:
        """Of the columns that are named or written as times, the finest; or else a first that only rises."""
        candidates = [
            column
            for column, track in enumerate(self.tracks)
            if _TIME_NAME.search(track.name)
            or seconds_per(track.unit or track.name)
            or self._is_stamped(column)
        ]
        readable = {column: times for column in candidates if len(times := self._head_times(column))}
        if readable:
            return max(readable, key=lambda column: _fineness(readable[column]))
        if candidates:
            return candidates[-1]
        steps = np.diff(self._head_times(0))
        rises = len(steps) and (steps >= 0).all() and np.mean(steps > 0) > 0.5
        return 0 if rises and len(self.tracks) > 1 and not kind_by_name(self.names[0]) else None

    def _head_times(self, column: int) -> Samples:
        try:
            times = self._time_reader(column)(as_cells(self._head_of(column)))
        except BadCell:
            return np.empty(0)
        return times[~np.isnan(times)]

    @cached_property
    def _clock(self) -> _Clock:
        given_hz = self.hints.rate_hz
        if given_hz is not None and not MIN_RATE_HZ <= given_hz <= MAX_RATE_HZ:
            raise RecordingError(self.path, f"the given rate is {given_hz:g} Hz; {_NEEDED}")
        if self._time_column is None:
            return _Clock(given_hz or self._stated_rate_hz())
        try:
            ticks = self._first_ticks(self._time_column)
        except RecordingError:
            if given_hz is None or len(self._head_times(self._time_column)):
                raise
            ticks = find_ticks(np.empty(0))
        steps = np.diff(ticks.times)
        if np.sum(steps < 0) > max(1, int(np.sum(steps > 0))):
            raise RecordingError(self.path, "the times run backwards; sort the rows, oldest first")
        if given_hz is None:
            return self._clock_from(self._time_column, ticks)
        return self._clock_at(given_hz, self._time_column, ticks)

    def _stated_rate_hz(self) -> float:
        stated = _STATED_RATE.search("\n".join(self._layout.heading))
        if not stated:
            raise RecordingError(self.path, "no time column gives the sample rate; give it with --rate")
        rate_hz = float(stated[1].replace(",", "."))
        if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
            raise RecordingError(self.path, f"the heading gives a rate of {rate_hz:g} Hz; {_NEEDED}")
        return rate_hz

    def _first_ticks(self, column: int) -> Ticks:
        times = np.empty(0)
        for rows in self._rows({column: self._time_reader(column)}):
            times = np.append(times, rows.values)
            if len(times) > _RATE_ROWS and (
                len(find_ticks(times)) > _RATE_TICKS or len(times) > _MOST_RATE_ROWS
            ):
                break
        return find_ticks(times)

    def _units_s(self, column: int) -> tuple[float, ...]:
        """Those that the column may be in. They lie too far apart for two to give a usable rate."""
        track = self.tracks[column]
        stated = 1.0 if self._is_stamped(column) else seconds_per(track.unit or track.name)
        return (stated,) if stated else (1.0, 1e-3, 1e-6, 1e-9)

    def _clock_from(self, column: int, ticks: Ticks) -> _Clock:
        name, units_s = self.names[column], self._units_s(column)
        coarse = len(ticks) > 1 and np.diff(ticks.rows).max() > 2
        if np.sum(np.diff(ticks.times) > 0) < (2 if coarse else 1):
            raise RecordingError(self.path, f"column {name!r} has too few times to give a rate; give --rate")
        per_unit = rough_rate(ticks)
        if len(units_s) > 1 and abs(per_unit - 1) < 1e-3:
            raise RecordingError(
                self.path, f"column {name!r} counts by one, in samples or milliseconds; give --rate"
            )
        for unit_s in units_s:
            if 0.9 * MIN_RATE_HZ < per_unit / unit_s < 1.1 * MAX_RATE_HZ:
                rate_hz = exact_rate_hz(Ticks(ticks.rows, ticks.times * unit_s), per_unit / unit_s)
                if MIN_RATE_HZ * 0.999 <= rate_hz <= MAX_RATE_HZ * 1.001:
                    return _Clock(min(max(rate_hz, MIN_RATE_HZ), MAX_RATE_HZ), unit_s)
        raise RecordingError(
            self.path,
            f"column {name!r} gives a rate of {per_unit / units_s[0]:.6g} Hz; {_NEEDED}. "
            "If its times are wrong, give --rate",
        )

    def _clock_at(self, rate_hz: float, column: int, ticks: Ticks) -> _Clock:
        """The times still show the gaps, if they agree with the given rate."""
        says = "gives no rate"
        if (np.diff(ticks.times) > 0).any():
            per_unit, units_s = rough_rate(ticks), self._units_s(column)
            for unit_s in units_s if len(units_s) == 1 else (*units_s, 1 / rate_hz):
                if abs(per_unit / unit_s / rate_hz - 1) < RATE_TOLERANCE:
                    return _Clock(rate_hz, unit_s)
            says = f"gives {per_unit / units_s[0]:.6g} Hz"
        self.notes["rate"] = (
            f"column {self.names[column]!r} {says} and is ignored for the given {rate_hz:g} Hz"
        )
        return _Clock(rate_hz)
