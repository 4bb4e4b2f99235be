"""Finds a ventilator in an arterial pulse, as a narrow line in the spectrum of its beats.

The swing is often no larger here than the pulse's own unrest, so two breaths seldom look alike. Over a
minute, though, a machine keeps its phase and its power stays at one frequency, whereas a patient's own
breathing spreads. The bounds were set on the ICU records that are not kept out (docs/methods/decay.md).
"""

from bisect import bisect_left

import numpy as np

from monitord.core.events.vitals import Beat
from monitord.core.samples import Samples
from monitord.dsp.respiration.rate import LEAST_SWING_MMHG, LONGEST_BREATH_S, SHORTEST_BREATH_S

_STEP_S = 0.4
"""Between the points that are transformed: four to the shortest breath."""
_WINDOW_S, _NEARLY_WHOLE_S, _SHORTEST_WINDOW_S = 60.0, 55.0, 30.0
"""More lags a change of rate. In less, own breathing is a line too, so only a plain one counts."""
_BINS = 1024
"""Steps of 0.15 breaths a minute."""
_FIRST_BIN, _LAST_BIN = (round(_BINS * _STEP_S / each) for each in (LONGEST_BREATH_S, SHORTEST_BREATH_S))
_TREND_POINTS = 25
"""A moving average of 10 s is taken out, so that the slow waves of the circulation weigh little."""
_MOST_DEVIATIONS = 2.5
"""Mean ones, at which a point is capped, so that a knock or a sigh weighs little too."""
_PLAIN, _LIKELY, _STILL = 0.82, 0.55, 0.35
"""The line's share of the power: to be believed at once, when seen twice, and to go on being believed."""
_SAME_BINS, _SAME_SHARE = 1, 0.015
"""Two searches found one line if they differ by no more than either. Own breathing wanders further."""
_GIVEN, _GIVEN_WITHIN = 0.4, 0.03
"""The share that bears a given rate out, and how near to it. A setting outlasts the ventilation."""
_LATELY_S, _LATELY_SHARE = 8.0, 0.45
"""The swing of the whole breaths in about this time, over that at the last search, while it goes on."""
_FADING = 0.9
"""Of that swing at each search, at most, since the minute still holds breaths that have ended."""
_FUNDAMENTAL_SHARE = 0.4
"""Of the highest line. With this much at half its frequency, it is the harmonic of a short inspiration."""


class VentilatorLine:
    def __init__(self) -> None:
        self._times_s: list[float] = []
        self._pulses: list[float] = []
        self._systolics: list[float] = []
        self._bin = 0
        self._believed = False
        self._swing = 0.0

    def add(self, beat: Beat) -> None:
        """A valid beat that is in rhythm."""
        self._times_s.append(beat.time_s)
        self._pulses.append(beat.measured.pulse)
        self._systolics.append(beat.measured.systolic)

    def search(self, now_s: float, given_s: float | None) -> float | None:
        """The length of a machine's breaths in seconds. `given_s` holds until the pulse denies it."""
        found_s = self._find(now_s)
        breath_s = given_s if given_s and self._allows(given_s) else found_s
        faded = _FADING * self._swing
        self._swing = max(faded, self._swing_since(now_s - _WINDOW_S, breath_s)) if breath_s else 0.0
        return breath_s

    def goes_on(self, now_s: float, breath_s: float) -> bool:
        """A minute's spectrum is slow to show that the ventilator has stopped or changed."""
        since_s = now_s - breath_s * max(2, round(_LATELY_S / breath_s))
        return self._swing_since(since_s, breath_s) >= _LATELY_SHARE * self._swing

    def _swing_since(self, since_s: float, breath_s: float) -> float:
        """At that period, in pulse and systolic pressure together."""
        first = bisect_left(self._times_s, since_s)
        if not (count := len(self._times_s) - first):
            return 0.0
        turns = np.exp(2j * np.pi / breath_s * np.array(self._times_s[first:]))
        swings = np.array([self._pulses[first:], self._systolics[first:]]) @ (turns - turns.sum() / count)
        return float(abs(swings).sum()) / count

    @property
    def _span_s(self) -> float:
        return self._times_s[-1] - self._times_s[0] if self._times_s else 0.0

    def _allows(self, breath_s: float) -> bool:
        if self._span_s < _SHORTEST_WINDOW_S:
            return True
        given = _BINS * _STEP_S / breath_s
        lowest, highest = int(given * (1 - _GIVEN_WITHIN)), int(given * (1 + _GIVEN_WITHIN)) + 1
        return _strongest_line(self._series(), lowest, min(highest, _LAST_BIN))[0] > _GIVEN

    def _find(self, now_s: float) -> float | None:
        old = bisect_left(self._times_s, now_s - _WINDOW_S)
        del self._times_s[:old], self._pulses[:old], self._systolics[:old]
        last, self._bin, share = self._bin, 0, 0.0
        span_s = self._span_s
        # Beats cannot show what has fewer than two of them to a breath.
        highest = min(_LAST_BIN, int(_BINS * _STEP_S * len(self._times_s) / max(span_s, 1) / 2))
        if span_s >= _SHORTEST_WINDOW_S and highest > _FIRST_BIN:
            share, self._bin = _strongest_line(self._series(), _FIRST_BIN, highest)
        same = abs(self._bin - last) <= max(_SAME_BINS, _SAME_SHARE * last)
        again = _STILL if self._believed else _LIKELY if span_s > _NEARLY_WHOLE_S else _PLAIN
        self._believed = share > (again if same else _PLAIN)
        if share < _LIKELY and not self._believed:
            self._bin = 0
        return _BINS * _STEP_S / self._bin if self._believed else None

    def _series(self) -> Samples:
        times_s = np.array(self._times_s)
        grid_s = np.arange(times_s[0], times_s[-1], _STEP_S)
        return np.array([np.interp(grid_s, times_s, each) for each in (self._pulses, self._systolics)])


def _strongest_line(series: Samples, lowest: int, highest: int) -> tuple[float, int]:
    """Its share of the power, with its second harmonic, and its bin, in whichever row has the clearer."""
    reach, count = _TREND_POINTS // 2, series.shape[1]
    sums = series.take(np.arange(-reach - 1, count + reach), axis=1, mode="clip").cumsum(axis=1)
    series -= (sums[:, _TREND_POINTS:] - sums[:, :-_TREND_POINTS]) / _TREND_POINTS
    usual = abs(series).sum(axis=1, keepdims=True) / count
    series = np.maximum(np.minimum(series, _MOST_DEVIATIONS * usual), -_MOST_DEVIATIONS * usual)
    lines = [(0.0, 0)]
    for row, spectrum, size in zip(
        series, abs(np.fft.rfft(series, _BINS)), usual[:, 0].tolist(), strict=True
    ):
        if size > LEAST_SWING_MMHG / 2:
            peak = lowest + int(spectrum[lowest:highest].argmax())
            if peak // 2 >= lowest and spectrum[peak // 2] ** 2 > _FUNDAMENTAL_SHARE * spectrum[peak] ** 2:
                peak //= 2
            power = spectrum.item(peak) ** 2 + spectrum.item(2 * peak) ** 2
            lines.append((2 * power / count / float(row @ row), peak))
    return max(lines)
