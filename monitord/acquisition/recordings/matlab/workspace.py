"""Finds the waves among variables that someone saved as they liked, and what describes each.

A long vector is a wave, and so is each column of a long matrix. Its rate, times, names and units are sought
in variables of the usual names: one that bears the wave's name too (`fs_abp`), or else one beside it, or else
one in a structure around it, or else one in a structure that holds no wave, such as a header.
"""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from monitord.acquisition.recordings.matlab.timing import Times, Timing, Unclear, find_timing
from monitord.acquisition.recordings.matlab.variables import Variables
from monitord.acquisition.recordings.recording import MAX_CHANNELS, Hints, Track
from monitord.acquisition.recordings.units import is_unit, seconds_per, split_label
from monitord.acquisition.recordings.waves import Stretch
from monitord.core.samples import Samples

_SHORTEST = 100
"""Samples: a second at the lowest rate. Anything shorter describes a wave or lists events."""
_RATE = r"(fs|sf|sr|srate|sfreq|fsamp(le)?|(samp(le|ling)?)?(rate|freq(uency)?))(hz)?|hz"
_INTERVAL = r"dt|ts|isi|(samp(le|ling))?(interval|period)"
_TIME = r"(t|tm|times?|timestamps?|timevec(tor)?|tvec)"
_NAMES = r"(sig(nal)?|ch(an(nel)?)?|col(umn)?|var)?(names?|labels?|titles?)|channels|header"
_UNITS = r"(sig(nal)?|ch(an(nel)?)?|y)?units?"
_NAMELESS = re.compile(r"data|val(ue)?s?|v|x|y|sig(nal)?s?|samples|wave(form)?s?", re.IGNORECASE)
_INDEX = re.compile(r"(\[\d+\])+$")


@dataclass(frozen=True, slots=True)
class Column:
    """One wave of a matrix, whose long side is time."""

    matrix: Any
    place: int

    def __call__(self, first: int, stop: int) -> Samples:
        rows, columns = self.matrix.shape
        at = (slice(first, stop), self.place)
        return np.array(self.matrix[at if rows > columns else at[::-1]], float)


class Found(NamedTuple):
    """A wave, as any layout describes it."""

    track: Track
    stretches: list[Stretch]
    read: Callable[[int, int], Samples]
    note: str = ""
    fault: str = ""


def _parts(name: str) -> tuple[str, str]:
    """The structure that holds a variable, and its own name in plain letters."""
    scope, _, own = name.rpartition("/")
    return scope, re.sub(r"[\W_]", "", _INDEX.sub("", own)).casefold()


class Workspace:
    def __init__(self, variables: Variables, hints: Hints) -> None:
        self._hints = hints
        self._texts = {name: value for name, value in variables.items() if isinstance(value, list)}
        matrices = {name: value for name, value in variables.items() if name not in self._texts}
        self._numbers = {name: value.item() for name, value in matrices.items() if value.size == 1}
        long = {name: value for name, value in matrices.items() if max(value.shape) >= _SHORTEST}
        self._times = {name: value for name, value in long.items() if _is_time(name, value)}
        self._waves = {
            name: value
            for name, value in long.items()
            if name not in self._times and min(value.shape) <= MAX_CHANNELS
        }
        self._scopes = {_parts(name)[0] for name in self._waves}
        self._timings: dict[object, Timing] = {}

    def waves(self) -> Iterator[Found]:
        for family, members in groupby(self._waves, key=lambda name: _INDEX.sub("", name)):
            columns = [(name, place) for name in members for place in range(min(self._waves[name].shape))]
            labels, units = self._labels(family, columns), self._units(family, len(columns))
            for (name, place), label, unit in zip(columns, labels, units, strict=True):
                if place or not self._own_times(name):
                    own, own_unit = split_label(label)
                    yield self._found(name, place, Track(own, own_unit or unit, label=label))

    def _found(self, name: str, place: int, track: Track) -> Found:
        matrix = self._waves[name]
        try:
            timing = self._timing(name, max(matrix.shape))
        except Unclear as why:
            return Found(track, [], Column(matrix, place), fault=f"cannot be timed: {why}; give --rate")
        track = replace(track, rate_hz=timing.rate_hz)
        return Found(track, timing.stretches, Column(matrix, place), timing.note)

    def _nearest(self, name: str, words: str, among: dict[str, Any]) -> dict[str, Any]:
        scope, own = _parts(name)
        ranked: dict[int, dict[str, Any]] = {}
        for other, value in among.items():
            its_scope, its = _parts(split_label(other)[0])
            rest = its.removeprefix(own) if its.startswith(own) else its.removesuffix(own)
            if its_scope == scope and rest != its and re.fullmatch(words, rest):
                rank = len(scope) + 1
            elif not re.fullmatch(words, its):
                continue
            elif not its_scope or f"{scope}/".startswith(f"{its_scope}/"):
                rank = len(its_scope)
            elif its_scope not in self._scopes:
                rank = -1
            else:
                continue
            ranked.setdefault(rank, {})[other] = value
        return ranked[max(ranked)] if ranked else {}

    def _labels(self, family: str, columns: list[tuple[str, int]]) -> list[str]:
        scope, _, own = family.rpartition("/")
        if columns == [(family, 0)] and not _NAMELESS.fullmatch(own):
            return [family]
        within = [text for text in self._texts.get(family, ()) if not is_unit(text)]
        beside = {name: texts for name, texts in self._texts.items() if len(texts) == len(columns)}
        if len(within) == len(columns):
            return within
        if len(stated := self._nearest(family, _NAMES, beside)) == 1 and all(*stated.values()):
            return list(*stated.values())
        if columns == [(family, 0)]:
            return [scope or family]
        return [f"{name}[{place}]" if min(self._waves[name].shape) > 1 else name for name, place in columns]

    def _units(self, family: str, count: int) -> list[str]:
        within = list(filter(is_unit, self._texts.get(family, ())))
        for units in (within, *self._nearest(family, _UNITS, self._texts).values()):
            if len(units) in (1, count):
                return units * (count // len(units))
        return [""] * count

    def _timing(self, name: str, count: int) -> Timing:
        stated = {other: float(rate) for other, rate in self._nearest(name, _RATE, self._numbers).items()}
        for other, interval in ({} if stated else self._nearest(name, _INTERVAL, self._numbers)).items():
            unit = self._texts.get(f"{other}_units", [split_label(other)[1] or "s"])[0]
            with suppress(ZeroDivisionError):
                stated[other] = float(f"{1 / (interval * (seconds_per(unit) or 0)):.7g}")
        stated = {other: rate_hz for other, rate_hz in stated.items() if 0 < rate_hz < np.inf}
        fitting = {other: value for other, value in self._times.items() if max(value.shape) == count}
        clock = next(iter(self._nearest(name, _TIME, fitting)), name if self._own_times(name) else None)
        if (key := (count, clock, *stated)) not in self._timings:
            times = None
            if clock:
                unit = self._texts.get(f"{clock}_units", [split_label(clock)[1]])[0]
                values = Column((self._times | self._waves)[clock], 0)(0, count)
                times = Times(f"{name}[0]" if clock == name else clock, values, seconds_per(unit))
            self._timings[key] = find_timing(count, self._hints.rate_hz, stated, times)
        timing = self._timings[key]
        if stated and not (clock or timing.note or self._hints.rate_hz) and self._shares(name, count, stated):
            note = (
                f"{name!r} is timed by {next(iter(stated))!r}, like a wave of another length; check the rate"
            )
            return timing._replace(note=note)
        return timing

    def _shares(self, name: str, count: int, stated: dict[str, float]) -> bool:
        """One rate for a structure's waves is in doubt if their lengths differ. A cell array's may."""
        return not _INDEX.search(name) and any(
            _parts(other)[0] == _parts(name)[0]
            and abs(max(matrix.shape) - count) > 1
            and self._nearest(other, _RATE, self._numbers).keys() == stated.keys()
            for other, matrix in self._waves.items()
        )

    def _own_times(self, name: str) -> bool:
        """Whether a matrix's first column only ever rises, as no wave does."""
        matrix = self._waves[name]
        if min(matrix.shape) == 1:
            return False
        steps = np.diff(Column(matrix, 0)(0, 2**12))
        return bool((steps > 0).all() and np.ptp(np.percentile(steps, [10, 90])) < np.median(steps))


def _is_time(name: str, matrix: Any) -> bool:
    """`time`, `t_ms`, or a wave's own such as `t_abp`."""
    own = split_label(name.rpartition("/")[2])[0]
    named = re.fullmatch(rf"(\w+_)?{_TIME}(_\w+|(?-i:[A-Z]\w*))?", own, re.IGNORECASE)
    if not named or min(matrix.shape) > 1:
        return False
    return bool(
        re.fullmatch(_TIME, own, re.IGNORECASE) or (np.diff(Column(matrix, 0)(0, _SHORTEST)) >= 0).all()
    )
