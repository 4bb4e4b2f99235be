"""Evaluates a simulation's script over time: values that move in straight lines, and episodes."""

from bisect import bisect_right
from collections.abc import Iterable
from typing import TypeVar

import numpy as np

from monitord.config.simulation import Change, Episode
from monitord.core.samples import Samples

_C = TypeVar("_C", bound=Change)
_E = TypeVar("_E", bound=Episode)
_INSTANT_S = 1e-6
"""The length of a sudden change: far under a sample, but not 0, which interpolation would divide by."""


def of_kind(script: Iterable[Change], kind: type[_C]) -> list[_C]:
    return [change for change in script if isinstance(change, kind)]


def under_way(episodes: Iterable[_E], time_s: float) -> _E | None:
    return next((episode for episode in episodes if episode.at_s <= time_s < episode.end_s), None)


def edge(time_s: Samples, start_s: float, length_s: float) -> Samples:
    """A smooth step from 0 to 1."""
    return np.asarray(0.5 - 0.5 * np.cos(np.pi * np.clip((time_s - start_s) / length_s, 0, 1)))


def presence(episodes: Iterable[Episode], time_s: Samples, rise_s: float, fall_s: float) -> Samples:
    """1 during any of the episodes and 0 outside them, with smooth edges after each start and end."""
    level = np.zeros(len(time_s))
    for episode in episodes:
        if episode.at_s < time_s[-1] and episode.end_s + fall_s > time_s[0]:
            shape = edge(time_s, episode.at_s, rise_s) * (1 - edge(time_s, episode.end_s, fall_s))
            level = np.maximum(level, shape)
    return level


class Trajectory:
    """A value over time. Moves are given in order, and each cuts short the one before it."""

    def __init__(self, initial: float) -> None:
        self.initial = initial
        self._times_s = [-_INSTANT_S]
        self._values = [initial]

    def move(self, value: float, at_s: float, over_s: float = 0.0) -> None:
        present = self.at(at_s)
        kept = bisect_right(self._times_s, at_s)
        self._times_s[kept:] = [at_s, at_s + max(over_s, _INSTANT_S)]
        self._values[kept:] = [present, value]

    def at(self, time_s: float) -> float:
        after = bisect_right(self._times_s, time_s)
        if after in (0, len(self._times_s)):
            return self._values[-1 if after else 0]
        start_s, stop_s = self._times_s[after - 1 : after + 1]
        old, new = self._values[after - 1 : after + 1]
        return old + (new - old) * (time_s - start_s) / (stop_s - start_s)

    def over(self, time_s: Samples) -> Samples:
        return np.asarray(np.interp(time_s, self._times_s, self._values))
