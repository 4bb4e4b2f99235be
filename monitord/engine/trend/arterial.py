"""Adds the diastolic decay and the pulse pressure variation to an arterial line's trend.

Both depend on the breathing, whose period is given, or else looked for in the pulse. Beats are gathered for
a breath at a time, and those at the end of expiration go to the decay estimator. The variation is taken
over the last few breaths when an epoch closes.
"""

import math
from dataclasses import replace

from monitord.core.events.vitals import Beat, Trend
from monitord.core.samples import Samples
from monitord.core.terms import EPOCH_S
from monitord.dsp.hemodynamics.decay import DecayEstimator
from monitord.dsp.hemodynamics.end_expiration import end_expiratory_beats
from monitord.dsp.hemodynamics.pulse_pressure_variation import PulsePressureVariation
from monitord.dsp.respiration.ventilator_line import VentilatorLine
from monitord.engine.trend.breathing import BreathingFinder

_SEARCH_S = 18.0
"""Between searches for the breathing. Seldom, as each costs time and only research values wait for it."""
_STEADY_UNREST = 0.22
"""Of a respiration channel: a machine's. A calm patient's own breaths reach 0.3."""
_STILL_MMHG = 1.0
"""If the mean moves less, breathing does not bend the decay, and any beat will do."""
_STILL_CHOICE_S = 2.5
"""The least time from which beats are chosen. With less there is hardly a choice to make."""
_UNKNOWN_BREATH_S = 5.0
"""A whole breath at 12 a minute or more, so it usually holds the end of an expiration."""
_FEWEST_TO_CHOOSE = 3
"""Beats: one is judged by its neighbour on each side."""


class ArterialBeats:
    def __init__(self, finder: BreathingFinder, rate_hz: float) -> None:
        self._finder = finder
        self._decay = DecayEstimator(rate_hz)
        self._breath_s: float | None = None
        self._line = VentilatorLine()
        self._variation = PulsePressureVariation(rate_hz)
        self._searched_s = -math.inf
        self._means: list[float] = []
        self._waves: list[Samples] = []
        self._gathered_s = 0.0

    def add(self, beat: Beat, wave: Samples) -> Beat:
        if beat.fault:
            self._means, self._waves, self._gathered_s = [], [], 0.0
            return beat
        end_s = beat.time_s + beat.duration_s
        wave = wave.copy()
        if self._variation.add(beat, wave):
            self._line.add(beat)
        if end_s - self._searched_s >= _SEARCH_S:
            self._searched_s = end_s
            given = self._finder.given(end_s)
            given_s = given.period_s if given and given.unrest < _STEADY_UNREST else None
            self._breath_s = self._line.search(end_s, given_s)
        self._means.append(beat.shown.mean)
        self._waves.append(wave)
        self._gathered_s += beat.duration_s
        if (
            self._gathered_s >= _STILL_CHOICE_S
            and len(self._means) >= _FEWEST_TO_CHOOSE
            and self._holds_a_pause()
        ):
            for index in end_expiratory_beats(self._means):
                self._decay.add(end_s, self._waves[index])
            self._means, self._waves, self._gathered_s = self._means[-2:], self._waves[-2:], 0.0
        return beat

    def _holds_a_pause(self) -> bool:
        """A whole breath does, and so does any stretch of a pressure that breathing does not move."""
        if self._breath_s:
            return self._gathered_s >= self._breath_s
        return self._gathered_s >= _UNKNOWN_BREATH_S or max(self._means) - min(self._means) < _STILL_MMHG

    @staticmethod
    def countable(beats: list[Beat]) -> list[bool]:
        return [beat.valid for beat in beats]

    def complete(self, trend: Trend, valid: list[Beat]) -> Trend:
        """Add to a valid epoch."""
        now_s = trend.time_s + EPOCH_S
        ppv = self._variation.percent(breath_s, now_s) if (breath_s := self._breath_s) else None
        if breath_s and ppv is not None and not self._line.goes_on(now_s, breath_s):
            ppv = None
        if decay := self._decay.converged(now_s):
            return replace(trend, ppv=ppv, **decay._asdict())
        return trend if ppv is None else replace(trend, ppv=ppv)
