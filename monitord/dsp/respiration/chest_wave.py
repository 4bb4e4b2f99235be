"""Takes the heartbeat out of a signal, which leaves the breathing.

The usual beat is learnt as a running average from the onset, and is subtracted from each new one. A mean
over each beat would be simpler, but at 30 breaths a minute a breath has three beats and its rest is shorter
than one. This wave has ten points a second.
"""

import math

import numpy as np

from monitord.core.samples import Samples

STEP_S = 0.1
"""Between points: four to the rest of the fastest breath."""
_KEPT_POINTS = 400
"""Three of the slowest breaths."""
_SMOOTHING_S = 0.2
"""Averaged for each point. Judged: less leaves the upstroke's jitter, and more shortens the rest."""
_LONGEST_BEAT_S = 2.6
_BEAT_WEIGHT = 0.08
"""Of a new beat in the usual one. Judged: more learns the breath, and less lags a change of the pulse."""
_REPEATED, _CHANGED_WEIGHT = 0.7, 0.25
"""What is left of two beats in a row this alike is a change of the pulse, and is learnt faster."""
_MOST_LEFT_SDS = 2.0
"""Caps what one beat can teach, so that an ectopic beat or a step in pressure teaches little."""
_IN_RHYTHM_SHARE = 0.08
"""Of the usual interval. Breathing itself moves a sinus rhythm by this much, and must not be taken out."""
_FILLING_WEIGHT = 0.02
"""Of a beat in what filling does. Breaths are noise to this estimate, so it needs a long memory."""
_FILLING_PRIOR = 0.05
"""A mistiming of 22%, squared. With less, one odd beat at a step in pressure passes for its cause."""


class ChestWave:
    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._span = round(_SMOOTHING_S * rate_hz)
        self._usual = np.zeros(round(_LONGEST_BEAT_S * rate_hz))
        self._by_filling = np.zeros_like(self._usual)
        """What a beat gains for each usual interval that the heart had longer to fill."""
        self._learnt = self._beats = 0
        self._usual_length = self._last_length = self._spread = self._mistimed = 0.0
        self._tail = self._ripple = np.empty(0)
        self._tail_s = 0.0
        self._points: list[float] = []
        self._end = 0

    @property
    def points(self) -> Samples:
        """The latest ones, with NaN where no beat was."""
        return np.array(self._points)

    @property
    def start_s(self) -> float:
        """The time of the first of them."""
        return (self._end - len(self._points)) * STEP_S

    @property
    def beat_s(self) -> float:
        return self._usual_length / self._rate_hz

    def add(self, onset_s: float, cycle: Samples) -> None:
        if len(cycle) >= len(self._usual) or math.isnan(cycle.sum()):
            return
        if abs(self._tail_s + len(self._tail) / self._rate_hz - onset_s) > 1.5 / self._rate_hz:
            self._tail, self._last_length = np.empty(0), self._usual_length
        left = np.concatenate([self._tail, self._without_pulse(cycle)])
        self._sample(onset_s - len(self._tail) / self._rate_hz, left)
        self._tail = left[-self._span :]
        self._tail_s = onset_s + (len(cycle) - len(self._tail)) / self._rate_hz

    def _without_pulse(self, cycle: Samples) -> Samples:
        count, usual = len(cycle), self._usual
        filling = self._last_length / self._usual_length - 1 if self._last_length else 0.0
        self._beats += 1
        weight = max(_BEAT_WEIGHT, 1 / self._beats)
        self._last_length = count
        self._usual_length += weight * (count - self._usual_length)
        if count > self._learnt:
            known = max(0, self._learnt - 1)
            usual[known:count] = usual[known] + cycle[known:] - cycle[known]
            self._learnt = count
        left: Samples = cycle - usual[:count]
        # The usual beat keeps a mean of 0, so that what is left has the level of a beat's mean.
        whole = usual[: round(self._usual_length)]
        left += (mean := float(whole.sum()) / len(whole))
        usual -= mean
        if abs(filling) > _IN_RHYTHM_SHARE:
            left -= filling * self._by_filling[:count]
            self._mistimed += filling**2 - _FILLING_WEIGHT * self._mistimed
            before = self._points[-_KEPT_POINTS // 8 :]
            if before and not math.isnan(level := sum(before) / len(before)):
                self._by_filling[:count] += filling / (self._mistimed + _FILLING_PRIOR) * (left - level)
        ripple = left - float(left.sum()) / count
        size = math.sqrt(ripple @ ripple / count)
        self._spread += weight * (size - self._spread)
        last, self._ripple = self._ripple[:count], ripple
        if last @ ripple[: len(last)] > _REPEATED * max(last @ last, ripple @ ripple):
            weight = max(weight, _CHANGED_WEIGHT)
        elif size > _MOST_LEFT_SDS * self._spread:
            weight *= _MOST_LEFT_SDS * self._spread / size
        usual[:count] += weight * ripple
        return left

    def _sample(self, start_s: float, left: Samples) -> None:
        half_s = self._span / 2 / self._rate_hz
        first = max(self._end, math.ceil((start_s + half_s) / STEP_S))
        stop = math.floor((start_s + len(left) / self._rate_hz - half_s) / STEP_S) + 1
        if stop <= first:
            return
        starts = ((np.arange(first, stop) * STEP_S - half_s - start_s) * self._rate_hz).astype(int)
        sums = np.concatenate([[0.0], left.cumsum()])
        self._points += [math.nan] * min(first - self._end, _KEPT_POINTS) if self._points else []
        self._points += ((sums[starts + self._span] - sums[starts]) / self._span).tolist()
        self._end = stop
        del self._points[:-_KEPT_POINTS]
