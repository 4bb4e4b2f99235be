"""Pulse pressure variation: how much a ventilator's breath changes the pulse pressure, in percent.

A breath's value is the range of its pulse pressures over the middle of that range, and the median of the
last few is given. It means something only if nothing else changes the pulse. So a breath with an odd beat is
left out, and frequent ones, alternans, a drifting pulse or a balloon pump leave it blank.
"""

import math
from collections import deque
from itertools import pairwise
from statistics import median

import numpy as np

from monitord.core.events.vitals import Beat
from monitord.core.samples import Samples, lowest

_BREATHS, _MOST_BREATHS = 3, 5
"""The fewest whose median ignores one odd breath, and as many as ignore a cough that spoils two."""
_KEPT_BEATS = 128
"""Three breaths at 5 a minute, up to a heart rate of about 200."""
_SPARE_S = 20.0
"""How much further back than those breaths sound ones are sought: past two ectopic beats, or a flush."""
_LEAST_BEATS_PER_BREATH = 3
"""Judged: fewer miss the breath's extremes and read low, and more rule out fast ventilation."""
_IRREGULAR_SHARE = 0.15
"""Change of length between beats. Judged: more takes arrhythmia for variation, less refuses sinus rhythm."""
_LONGEST_GAP_S = 0.01
"""One sample at the lowest rate. Beats that lie further apart have lost one between them."""
_LATELY_S, _MOST_ODD_LATELY = 12.0, 3
"""One ectopic beat puts three out of rhythm. More than that in this time is an arrhythmia."""
_MOST_PERCENT = 50.0
"""Judged: deep hypovolaemia gives about 40. More is alternans, a pump or a fault of the line."""
_DRIFT_SHARE, _LEAST_DRIFT = 0.25, 3.0
"""A pulse that changes from breath to breath by this share of the variation, and this percentage, drifts."""
_ALTERNANS_BEATS, _ALTERNANS_SHARE, _LEAST_ALTERNANS = 12, 0.4, 4.0
"""In alternans, so many odd and even beats differ by this share of the variation, and this percentage."""
_SYSTOLIC_PEAK_S, _NEXT_UPSTROKE_S = 0.2, 0.04
"""Left out at the start and the end of a beat, when a second wave is sought."""
_BALLOON_RISE, _BALLOON_HEIGHT = 0.25, 0.7
"""Of the pulse. On record, balloons rose by 0.45 or more, to the top. Dicrotic waves stayed under 0.6."""
_DEFLATION_DEPTH = 0.2
"""Of the pulse, under both ends of a beat: the balloon's dip, where its inflation is taken for the onset."""
_SAME_HEIGHT = 0.04
"""Of the pulse. Judged: a balloon's wave raises the mean by more, and a breath seldom does."""
_EXAMINED_BEATS = 16
"""At most, for each value: those of an epoch, up to 190 a minute."""
_PUMP_CYCLE_S, _PUMP_MEMORY_S = 10.0, 60.0
"""Two such waves this close are a pump, which may assist one beat in eight. It is remembered this long."""


class PulsePressureVariation:
    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._beats: deque[tuple[float, float, float, bool]] = deque(maxlen=_KEPT_BEATS)
        """Onset, length, pulse pressure, and whether in rhythm."""
        self._waves: deque[tuple[Beat, Samples]] = deque(maxlen=_EXAMINED_BEATS)
        self._last: Beat | None = None
        self._assisted_s = self._pumped_s = -_PUMP_MEMORY_S

    def add(self, beat: Beat, wave: Samples) -> bool:
        """Takes valid beats, and says whether this one is in rhythm. `wave` is kept."""
        last, self._last = self._last, beat
        in_rhythm = (
            last is not None
            and beat.time_s - last.time_s - last.duration_s < _LONGEST_GAP_S
            and abs(beat.duration_s - last.duration_s) < _IRREGULAR_SHARE * last.duration_s
            # A line correction that begins or ends changes the pulse pressure too.
            and beat.corrected == last.corrected
        )
        self._beats.append((beat.time_s, beat.duration_s, beat.shown.pulse, in_rhythm))
        self._waves.append((beat, wave))
        return in_rhythm

    def percent(self, breath_s: float, now_s: float) -> float | None:
        breaths = self._breaths(breath_s, now_s)
        if len(breaths) < _BREATHS:
            return None
        self._look_for_a_pump(now_s)
        percent = median(200 * (max(each) - min(each)) / (max(each) + min(each)) for each in breaths)
        levels = [sum(each) / len(each) for each in breaths]
        drift = median(200 * (one - other) / (one + other) for one, other in pairwise(levels))
        if abs(drift) > max(_DRIFT_SHARE * percent, _LEAST_DRIFT):
            return None
        if self._alternation() > max(_ALTERNANS_SHARE * percent, _LEAST_ALTERNANS):
            return None
        return percent if percent < _MOST_PERCENT and now_s - self._pumped_s >= _PUMP_MEMORY_S else None

    def _alternation(self) -> float:
        """In percent. A median, so that one ectopic beat is none."""
        pulses = [self._beats[-back][2] for back in range(1, min(_ALTERNANS_BEATS, len(self._beats)) + 1)]
        steps = [(-1) ** index * (one - other) for index, (one, other) in enumerate(pairwise(pulses))]
        # Two steps in a row cancel the breath's slope.
        return 50 * abs(median(map(sum, pairwise(steps)))) / median(pulses)

    def _breaths(self, breath_s: float, now_s: float) -> list[list[float]]:
        """The pulse pressures of the latest breaths whose beats are all in rhythm."""
        breaths: list[list[float]] = []
        pulses: list[float] = []
        covered_s, odd = 0.0, 0
        for time_s, duration_s, pulse, in_rhythm in reversed(self._beats):
            age_s = now_s - time_s
            if age_s > _BREATHS * breath_s + _SPARE_S or (
                age_s > _LATELY_S and len(breaths) >= _MOST_BREATHS
            ):
                break
            if not in_rhythm:
                pulses, covered_s, odd = [], 0.0, odd + (age_s < _LATELY_S)
                if odd > _MOST_ODD_LATELY:
                    return []
                continue
            pulses.append(pulse)
            covered_s += duration_s
            if covered_s >= breath_s:
                if breath_s * len(pulses) < _LEAST_BEATS_PER_BREATH * covered_s:
                    return []
                breaths.append(pulses)
                pulses, covered_s = [], 0.0
        return breaths

    def _look_for_a_pump(self, now_s: float) -> None:
        """To save time, a beat whose mean lies as high in it as in a plain one before it is passed over."""
        plain = math.inf
        for beat, wave in self._waves:
            height = (beat.shown.mean - beat.shown.diastolic) / beat.shown.pulse
            if abs(height - plain) < _SAME_HEIGHT:
                continue
            if not self._is_assisted(beat, wave):
                plain = height
                continue
            if beat.time_s - self._assisted_s < _PUMP_CYCLE_S:
                self._pumped_s = now_s
            self._assisted_s = beat.time_s
        self._waves.clear()

    def _is_assisted(self, beat: Beat, wave: Samples) -> bool:
        late = wave[round(_SYSTOLIC_PEAK_S * self._rate_hz) : -round(_NEXT_UPSTROKE_S * self._rate_hz)]
        if not len(late):
            return False
        foot, pulse = beat.shown.diastolic, beat.shown.pulse
        if lowest(late) < min(foot, wave.item(-1)) - _DEFLATION_DEPTH * pulse:
            return True
        high = late > foot + _BALLOON_HEIGHT * pulse
        return bool((high & (late > np.minimum.accumulate(late) + _BALLOON_RISE * pulse)).any())
