"""The base of every reader: finds channels by name or number, checks them, and converts them to mmHg.

A reader lists its tracks and yields blocks in the file's own units. `Recording.select` refuses a channel
that is not a pressure, has an unusable rate, or never moves, and has the others conditioned for the engine.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import partial
from pathlib import Path

import numpy as np

from monitord.acquisition.recordings.channel_names import kind_by_name
from monitord.acquisition.recordings.conditioning import conditioned
from monitord.acquisition.recordings.signals import Signals as Signals
from monitord.acquisition.recordings.survey import survey
from monitord.acquisition.recordings.units import mmhg_per
from monitord.core.errors import InputError
from monitord.core.plain_text import terminal_text
from monitord.core.samples import Samples
from monitord.core.terms import MIN_RATE_HZ, Channel

BLOCK_ROWS = 2**15
"""A quarter of a megabyte a channel. Smaller blocks cost time, and larger ones memory."""
MAX_CHANNELS = 512
"""Far more than a monitor records. It bounds what a damaged header can make a reader allocate."""
MAX_GAP_S = 24 * 3600
"""A gap is filled with missing samples, so without a limit one wrong stamp could make years of them."""
MAX_FILE_RATE_HZ = 100_000.0
"""Above even sound, so a file that claims more is damaged. A reader yields any rate up to it as it is."""
RATES_NEEDED = f"{MIN_RATE_HZ:g} to {MAX_FILE_RATE_HZ:g} Hz is needed"
_GAPS_PER_RECORDED = 10
"""All gaps together may last `MAX_GAP_S` and this many times what is recorded, so size bounds the work."""
_LISTED_CHANNELS = 20
"""In an error message, which more names would make unreadable."""
_LONGEST_NUMBER = 20
"""Digits of a channel's number. `int` raises an error of its own on thousands of them."""


class RecordingError(InputError):
    def __init__(self, path: Path, cause: str) -> None:
        self.cause = terminal_text(cause)
        super().__init__(f"{terminal_text(str(path))}: {self.cause}")


class ChannelError(RecordingError):
    """One channel is unusable, though others may be sound."""


@dataclass(frozen=True, slots=True)
class Hints:
    """What the user says where the file does not."""

    rate_hz: float | None = None
    units: str | None = None
    separator: str | None = None
    encoding: str | None = None


@dataclass(frozen=True, slots=True)
class Track:
    """A channel as the file describes it. `label` is a column's whole heading, or has a device's prefix."""

    name: str
    unit: str = ""
    rate_hz: float | None = None
    label: str = ""


class Recording(ABC):
    tracks: tuple[Track, ...]

    def __init__(self, path: Path, hints: Hints) -> None:
        self.path = path
        self.hints = hints
        self.notes: dict[str, str] = {}
        """What reading had to assume or leave out, once for each topic."""

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(track.name for track in self.tracks)

    @abstractmethod
    def _signals(self, columns: list[int]) -> Signals:
        """In the file's own units, at the rate of the first column."""

    def select(self, pressures: Sequence[Channel], respiration: Channel | None = None) -> Signals:
        """The pressures in order, then any respiration. Raises `InputError` for one that is unusable."""
        wanted = [*pressures] if respiration is None else [*pressures, respiration]
        columns = [self.find(channel) for channel in wanted]
        if len(set(columns)) < len(columns):
            twice = self.names[max(columns, key=columns.count)]
            raise RecordingError(self.path, f"channel {twice!r} is chosen twice")
        scales = np.ones(len(columns))
        scales[: len(pressures)] = [self._mmhg_per_unit(column) for column in columns[: len(pressures)]]
        self._check_rates(columns[: len(pressures)])
        raw = self._signals(columns)
        names = tuple(map(self._name_as_asked, wanted, columns))
        # Unlike a generator, map lets go of the unscaled block, which counts when 64 beds replay at once.
        scale = partial(np.multiply, scales)
        signals = replace(raw, names=names, blocks=lambda: map(scale, self._bounded(raw)))
        surveys = survey(signals.blocks(), len(pressures))
        for name, found in zip(names, surveys, strict=False):
            if found.why_dead:
                raise ChannelError(self.path, f"channel {name!r} is dead: {found.why_dead}")
        return conditioned(signals, surveys, self.notes)

    def check_gaps(self, gaps_s: Sequence[float], recorded_s: float) -> None:
        """A reader that knows its gaps beforehand calls this, so that a refusal comes at once."""
        if (longest_s := max(gaps_s, default=0)) > MAX_GAP_S:
            raise RecordingError(
                self.path, f"it has a gap of {longest_s / 3600:.4g} hours; the limit is 24 hours, so split it"
            )
        self._check_all_gaps(sum(gaps_s), recorded_s)

    def _check_all_gaps(self, gaps_s: float, recorded_s: float) -> None:
        if gaps_s > MAX_GAP_S + _GAPS_PER_RECORDED * recorded_s:
            raise RecordingError(
                self.path,
                f"its gaps last {gaps_s / 3600:.4g} hours or more, around {recorded_s:.0f} s of samples; the "
                f"limit is 24 hours and {_GAPS_PER_RECORDED} times what is recorded, so split it",
            )

    def _bounded(self, raw: Signals) -> Iterator[Samples]:
        """For a reader that meets its gaps only as it reads, and whose length leaves them out."""
        rows = 0

        def counted(block: Samples) -> Samples:
            nonlocal rows
            rows += len(block)
            self._check_all_gaps((rows - raw.length) / raw.rate_hz, raw.length / raw.rate_hz)
            return block

        return map(counted, raw.blocks())

    def find(self, channel: Channel) -> int:
        """By name in any letter case, or else by number from 0."""
        asked = str(channel).strip()
        if isinstance(channel, str):
            for spell in (str, str.casefold, lambda name: name.casefold().rpartition("/")[2]):
                found = [
                    column
                    for column, track in enumerate(self.tracks)
                    if spell(asked) in (spell(track.name), spell(track.label or track.name))
                    and not _is_of_another_device(track, asked)
                ]
                if len(found) == 1:
                    return found[0]
                if found:
                    numbers = " or ".join(map(str, found))
                    raise ChannelError(
                        self.path, f"{len(found)} channels are called {asked!r}; give a number: {numbers}"
                    )
        if asked.isdecimal() and len(asked) < _LONGEST_NUMBER and int(asked) < len(self.tracks):
            return int(asked)
        # PAP looks like ABP, but is no misspelling of it.
        kind = kind_by_name(asked)
        alike = [name for name in self.names if kind in (None, kind_by_name(name))]
        nearest = get_close_matches(asked.upper(), alike, n=1)
        hint = f"; did you mean {nearest[0]!r}?" if nearest else ""
        raise ChannelError(self.path, f"there is no channel {channel!r}; it has {self.listing()}{hint}")

    def listing(self) -> str:
        more = ", ..." if len(self.tracks) > _LISTED_CHANNELS else ""
        return ", ".join(repr(name[:40]) for name in self.names[:_LISTED_CHANNELS]) + more or "none"

    def _name_as_asked(self, channel: Channel, column: int) -> str:
        track = self.tracks[column]
        if str(channel).strip().casefold() == track.label.casefold() != "":
            return track.label
        return track.name if self.names.count(track.name) == 1 else f"{track.name} #{column}"

    def _mmhg_per_unit(self, column: int) -> float:
        track, given = self.tracks[column], self.hints.units
        scale = mmhg_per(given or track.unit or "mmHg")
        if scale is None:
            raise ChannelError(
                self.path,
                f"channel {track.name!r} is in {track.unit!r}, not in pressure units; "
                "if that label is wrong, give the true unit with --units",
            )
        if track.unit and mmhg_per(track.unit) != scale:
            self.notes[f"unit {column}"] = f"{track.name!r} is labelled {track.unit!r} but read as {given}"
        return scale

    def _check_rates(self, columns: list[int]) -> None:
        tracks = [self.tracks[column] for column in columns]
        for track in tracks:
            if track.rate_hz is None:
                continue
            has = f"channel {track.name!r} is sampled at {track.rate_hz:g} Hz"
            if not MIN_RATE_HZ <= track.rate_hz <= MAX_FILE_RATE_HZ:
                raise ChannelError(self.path, f"{has}; {RATES_NEEDED}")
            if track.rate_hz != tracks[0].rate_hz:
                raise ChannelError(self.path, f"{has}, unlike {tracks[0].name!r}; analyse it on its own")
            if self.hints.rate_hz not in (None, track.rate_hz):
                self.notes["rate"] = f"the given rate is ignored, as the file states {track.rate_hz:g} Hz"


def _is_of_another_device(track: Track, asked: str) -> bool:
    """`SNUADC/ART` may find a bare `ART`, but not `Intellivue/ART`."""
    device = asked.casefold().rpartition("/")[0]
    own = {name.casefold().rpartition("/")[0] for name in (track.name, track.label)} - {""}
    return bool(device and own) and not any(f"/{each}".endswith(f"/{device}") for each in own)


def missing_blocks(rows: int, columns: int) -> Iterator[Samples]:
    for first in range(0, rows, BLOCK_ROWS):
        yield np.full((min(BLOCK_ROWS, rows - first), columns), np.nan)


def side_by_side(channels: Sequence[Samples]) -> Samples:
    """Channels that span the same time, at the first one's rate. Only respiration ever differs."""
    rows = len(channels[0])
    return np.column_stack(
        [each if len(each) == rows else each[np.arange(rows) * len(each) // rows] for each in channels]
    )
