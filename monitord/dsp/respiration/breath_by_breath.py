"""Reads a pulmonary line at the end of each expiration, with no need of a steady rate.

The rests are sought in the pressure itself. Where it does not show them clearly, a respiration channel may:
its own rests are found in the same way, so its kind, scale and sign do not matter. The mean is the level of
the rest, and systolic and diastolic pressure are those of the beats in it.
"""

import math
from collections import deque
from statistics import median
from typing import NamedTuple

import numpy as np

from monitord.core.events.vitals import EndExpiratoryMethod, NoEndExpiration, Pressures, average
from monitord.core.samples import History, Samples
from monitord.core.terms import EPOCH_S
from monitord.dsp.respiration.chest_wave import STEP_S, ChestWave
from monitord.dsp.respiration.features import Outline
from monitord.dsp.respiration.new_level import LevelProof
from monitord.dsp.respiration.pauses import Pause
from monitord.dsp.respiration.rate import is_heart_rhythm
from monitord.dsp.respiration.rests import Breaths, Rest, end_of, find_breaths

_LEAST_BAND_MMHG = 0.8
"""So a breath moves the pressure by 1 mmHg at least. Judged: less finds breaths in the pulse's jitter."""
_LEAST_CHANNEL_BAND = 1e-9
"""The channel's unit is unknown, so only a flat one is ruled out."""
_FEWEST_POINTS = 120
"""Two breaths at 10 a minute. In less, a rest cannot be told from a held breath."""
_KEPT_BEATS = 64
"""Those of the oldest rest that is read, up to 200 a minute."""
_SETTLED_POINTS = 15
"""A rest that no breath has ended yet is read once it is this long. Sooner, expiration may not be over."""
_STALE_BREATHS = 1.5
"""A rest that ended longer ago than this, and before the epoch, no longer stands for the patient."""
_APNOEA_BREATHS = 2.0
"""With no breath for so many, and for as many epochs, the rate of the earlier ones is not the patient's."""
_SLOWEST_BREATH_S, _FASTEST_BREATH_S = 15.0, 1.2
"""4 and 50 a minute. What is faster is the heart or a tremor."""
_SAME_LEVEL_BANDS, _SAME_LEVEL_MMHG = 2.0, 4.0
"""Rests within both of the latest are averaged with it. Others were before a step."""
_PLAIN_CHANNEL = 1.2
"""The clarity asked of a respiration channel. Judged: real impedance is often mostly movement."""
_PLAIN = 1.07
"""The clarity with which rests are first believed. A forced expiration now and then reaches 1 by chance."""
_PLAIN_IF_FORCED = 1.25
"""The same for breaths that have the shape of one."""
_RHYTHM_BEATS = (6, 12)
"""Three rounds of bigeminy, and of trigeminy or quadrigeminy: the rhythms that could pass for breathing."""
_FORCED_MEMORY_EPOCHS = 6
"""Judged: an uneven pulse hides that shape for up to 20 s."""
_MOST_UNSEEN_SHARE = 0.25
"""Of a wave that is called still. Inspiration takes more, and a deep one may cost all its beats."""
_CHANNEL_RESTS = 3
"""The fewest of a channel's rests by which the pressure is judged to be still in them."""


class Reading(NamedTuple):
    pressures: Pressures
    breath_rate: float | None
    method: EndExpiratoryMethod
    falls: bool
    """Inspiration lowers the pressure, so the breaths are the patient's own."""
    age_s: float = 0.0
    """Since the end of its last rest."""


class BreathReader:
    def __init__(self, rate_hz: float, respiration: History | None) -> None:
        self._rate_hz = rate_hz
        self._respiration = respiration
        self._pressure = ChestWave(rate_hz)
        self._channel = ChestWave(rate_hz) if respiration else None
        self._beats: deque[tuple[Outline, bool]] = deque(maxlen=_KEPT_BEATS)
        self._is_clear = False
        self._proof = LevelProof()
        self._unforced = _FORCED_MEMORY_EPOCHS

    @property
    def is_forced(self) -> bool:
        """Whether the breaths have lately had no rest, and the shape of a forced expiration."""
        return self._unforced < _FORCED_MEMORY_EPOCHS

    def add(self, beat: Outline, cycle: Samples, valid: bool) -> None:
        """Invalid beats count in the wave: most are refused only because a breath moved them."""
        self._beats.append((beat, valid))
        self._pressure.add(beat.onset_s, cycle)
        if self._channel and self._respiration:
            start = round(beat.onset_s * self._rate_hz)
            self._channel.add(beat.onset_s, self._respiration.read(start, start + len(cycle)))

    def read(self) -> Reading | NoEndExpiration:
        """From the rests of the last epoch, or the last one before it."""
        if not (breaths := self._find(self._pressure, _LEAST_BAND_MMHG)):
            return NoEndExpiration.LEARNING
        breathes = any(rest.breaths for rest in breaths.rests) and not self._is_the_heart(breaths.period_s)
        self._is_clear = breaths.clarity > (1 if self._is_clear else _PLAIN) and (
            breaths.clarity > _PLAIN_IF_FORCED or not breaths.is_forced
        )
        self._unforced = 0 if not self._is_clear and breaths.is_forced else self._unforced + 1
        if (
            breathes
            and self._is_clear
            and (reading := self._reading(breaths, EndExpiratoryMethod.BREATH_BY_BREATH))
        ):
            return reading
        timed = self._timed_by_channel(breaths)
        if timed and (reading := self._reading(timed, EndExpiratoryMethod.CHANNEL)):
            return reading
        is_still = breaths.clarity > 1 and not breathes and np.isnan(breaths.wave).mean() < _MOST_UNSEEN_SHARE
        return NoEndExpiration.NO_BREATH if is_still else NoEndExpiration.NO_REST

    def _is_the_heart(self, period_s: float | None) -> bool:
        """Whether what looks like breaths is a pattern of ectopic beats, or without a period is bigeminy."""
        intervals_s = np.array([beat.duration_s for beat, _ in self._beats])
        # Fibrillation alternates for six beats by chance, so those count only if the period agrees.
        spells = (intervals_s[-count:] for count in _RHYTHM_BEATS[0 if period_s else 1 :])
        return any(is_heart_rhythm(period_s or 2 * float(spell.mean()), spell) for spell in spells)

    def _find(self, chest: ChestWave, least_band: float) -> Breaths | None:
        points = chest.points
        if np.count_nonzero(~np.isnan(points)) < _FEWEST_POINTS:
            return None
        return find_breaths(points, chest.beat_s, least_band)

    def _timed_by_channel(self, own: Breaths) -> Breaths | None:
        """The pressure in the channel's rests, if it is still there too. In forced expiration it is not."""
        channel = self._channel and self._find(self._channel, _LEAST_CHANNEL_BAND)
        if not (self._channel and channel and channel.clarity > _PLAIN_CHANNEL and channel.period_s):
            return None
        shift = round((self._channel.start_s - self._pressure.start_s) / STEP_S)
        points, rests, drifts = own.wave.tolist(), [], []
        for rest in channel.rests:
            first, stop = rest.first + shift, rest.stop + shift
            if first >= 0 and stop <= len(points) and not math.isnan(sum(points[first:stop])):
                end = end_of(first, stop, points)
                rests.append(Rest(first, stop, end, rest.breaths))
                drifts.append(points[end.stop - 1] - points[(first + end.first) // 2])
        if len(rests) < _CHANNEL_RESTS or abs(median(drifts)) > own.band / 2:
            return None
        falls = median(rest.end.level for rest in rests) > np.nanmean(own.wave)
        return Breaths(own.wave, own.band, rests, channel.clarity, bool(falls))

    def _reading(self, breaths: Breaths, method: EndExpiratoryMethod) -> Reading | None:
        rests, now, period_s = breaths.rests, len(breaths.wave), breaths.period_s
        if period_s and period_s < _FASTEST_BREATH_S:
            return None
        if not rests[-1].breaths and rests[-1].stop - rests[-1].first < _SETTLED_POINTS:
            rests = rests[:-1]
        stale_s = max(EPOCH_S, _STALE_BREATHS * (period_s or EPOCH_S))
        if not rests or (now - rests[-1].stop) * STEP_S > stale_s:
            return None
        if not self._proof.believes(rests, breaths):
            return None
        within = min(_SAME_LEVEL_BANDS * breaths.band, _SAME_LEVEL_MMHG)
        ends = [
            rest.end
            for rest in rests
            if (rest is rests[-1] or (now - rest.stop) * STEP_S < EPOCH_S)
            and abs(rest.end.level - rests[-1].end.level) < within
        ]
        if not (found := [each for end in ends if (each := self._pressures_at(end, breaths.wave))]):
            return None
        has_stopped = period_s and (now - rests[-1].first) * STEP_S > _APNOEA_BREATHS * max(period_s, EPOCH_S)
        rate = 60 / period_s if period_s and period_s < _SLOWEST_BREATH_S and not has_stopped else None
        return Reading(average(found), rate, method, breaths.falls, (now - rests[-1].stop) * STEP_S)

    def _pressures_at(self, end: Pause, wave: Samples) -> Pressures | None:
        """A peak or a trough outside the rest, as in fast breathing, is moved by the breath's share in it."""
        start_s = self._pressure.start_s
        first_s, last_s = start_s + end.first * STEP_S, start_s + (end.stop - 1) * STEP_S
        near = [each for each in self._beats if each[0].onset_s <= last_s and each[0].end_s > first_s]

        def at_rest(mmhg: float, time_s: float) -> float:
            index = min(max(0, round((time_s - start_s) / STEP_S)), len(wave) - 1)
            breath = 0.0 if end.first <= index < end.stop else wave.item(index) - end.level
            return mmhg if math.isnan(breath) else mmhg - breath

        if not (beats := [beat for beat, valid in near if valid] or [beat for beat, _ in near]):
            return None
        systolic = median(at_rest(beat.systolic, beat.peak_s) for beat in beats)
        diastolic = median(at_rest(beat.diastolic, beat.onset_s) for beat in beats)
        return Pressures(systolic, diastolic, end.level) if diastolic < end.level < systolic else None
