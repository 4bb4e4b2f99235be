"""Times the simulated heartbeats, and gives each its strength.

Intervals wander around the set rate, and the script adds fibrillation, premature beats or arrest. A beat is
stronger the longer the ventricle had to fill. The numbers are chosen to give plausible traces, and are not
fitted to patients.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from monitord.config.simulation import (
    Arrest,
    BalloonPump,
    Change,
    Ectopy,
    Fibrillation,
    Rate,
    SimulatedSource,
)
from monitord.simulation.script import Trajectory, of_kind, under_way

_FIBRILLATION_SPREAD = 0.22
"""Standard deviation of an interval's logarithm: eleven times the default rhythm's, so plainly irregular."""
_SHORTEST_FIBRILLATION_SHARE = 0.55
"""Of the usual interval. The AV node is refractory for a while, however fast the atria fire."""
_PREMATURITY = 0.62
"""The share of the usual interval at which an early beat comes. The pause after it makes up the rest."""
_PREMATURE_STRENGTH = 0.75
"""On top of its short filling: a beat that starts in the ventricle contracts it less well."""
_WANDER_MEMORY = 0.7
"""Correlation of one interval with the next, since a sinus rhythm drifts rather than jumps."""
_SHORTEST_S = 0.2
"""300 a minute. The ventricle's refractory period allows hardly more."""
_FIRST_PHASE = 0.7
"""Of the cycle, at time 0. Ejection takes 0.55 at most, so this is in diastole."""
_FILLING_FROM, _FILLING_SPAN = 0.3, 0.7
"""Shares of the usual interval: systole, with no filling, and the rest, which gives a strength of 1."""
_FILLING_RATE = 2
"""For each usual interval. It lets the longest pause strengthen a beat by a third."""


class Heartbeat(NamedTuple):
    onset_s: float
    interval_s: float
    """To the next onset."""
    period_s: float
    """The interval at the set rate, which shapes the pulse."""
    strength: float = 1.0
    """Stroke volume over the usual one. In arrest the beats go on at 0."""
    assisted: bool = False
    next_is_premature: bool = False
    wander: float = 0.0
    number: int = 0

    @property
    def end_s(self) -> float:
        return self.onset_s + self.interval_s


class Heart:
    def __init__(self, settings: SimulatedSource, script: Sequence[Change]) -> None:
        self._variability = settings.rate_variability
        self._rate = Trajectory(settings.heart_rate)
        for change in of_kind(script, Rate):
            self._rate.move(change.heart_rate, change.at_s, change.over_s)
        self._arrests = of_kind(script, Arrest)
        self._fibrillation = of_kind(script, Fibrillation)
        self._ectopy = of_kind(script, Ectopy)
        self._pumping = of_kind(script, BalloonPump)

    def first_beat(self) -> Heartbeat:
        """A simulation begins in diastole."""
        period_s = 60 / self._rate.initial
        return Heartbeat(-_FIRST_PHASE * period_s, period_s, period_s)

    def beats(self, current: Heartbeat, until_s: float, random: np.random.Generator) -> list[Heartbeat]:
        """`current` and the beats that follow it up to `until_s`."""
        beats = [current]
        while beats[-1].end_s <= until_s:
            beats.append(self._after(beats[-1], random.standard_normal(), random.random()))
        return beats

    def _after(self, last: Heartbeat, normal: float, uniform: float) -> Heartbeat:
        onset_s, number = last.end_s, last.number + 1
        period_s = 60 / self._rate.at(onset_s)
        if under_way(self._arrests, onset_s):
            return Heartbeat(onset_s, period_s, period_s, strength=0.0, number=number)
        wander = _WANDER_MEMORY * last.wander + math.sqrt(1 - _WANDER_MEMORY**2) * normal
        ectopy = under_way(self._ectopy, onset_s)
        premature = ectopy is not None and uniform < ectopy.share and not last.next_is_premature
        if last.next_is_premature:
            stretch = 2 - _PREMATURITY
        elif premature:
            stretch = _PREMATURITY
        elif under_way(self._fibrillation, onset_s):
            stretch = max(
                _SHORTEST_FIBRILLATION_SHARE,
                math.exp(_FIBRILLATION_SPREAD * normal - _FIBRILLATION_SPREAD**2 / 2),
            )
        else:
            stretch = math.exp(self._variability * wander)
        pump = under_way(self._pumping, onset_s)
        return Heartbeat(
            onset_s,
            max(_SHORTEST_S, stretch * period_s),
            period_s,
            _filling(last.interval_s / last.period_s)
            * (_PREMATURE_STRENGTH if last.next_is_premature else 1.0),
            pump is not None and number % pump.every == 0,
            premature,
            wander,
            number,
        )


def _filling(relative_interval: float) -> float:
    """A longer pause fills the ventricle more, up to a limit."""
    return math.expm1(-_FILLING_RATE * (relative_interval - _FILLING_FROM)) / math.expm1(
        -_FILLING_RATE * _FILLING_SPAN
    )
