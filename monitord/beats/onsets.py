"""Which rises are heartbeats.

A rise is judged 0.2 s after it, against the last beat and the recent rhythm. Nothing here depends
on the level of the pressure, and every memory is a short median, so the detector needs no separate
state for learning or resynchronisation: after a silence its bar sinks until it finds a pulse again.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from monitord.beats.rises import Foot, Rise, RiseFinder
from monitord.samples import Samples

_LOOK_AHEAD_S = 0.2
_REFRACTORY_S = 0.2
_DIASTOLIC_WAVE_S = 0.5
"""The dicrotic wave, or a balloon's inflation, comes no later than this after an onset."""
_MEMORY_BEATS = 9
_SMALLEST_BEAT_MMHG = 1.5


class Onset(NamedTuple):
    decided: int
    """The sample at which this onset became known."""
    sample: int
    surge: float
    """Its strength over the usual strength."""


class _Upstroke(NamedTuple):
    rise: Rise
    foot: Foot
    since_s: float
    high_foot: bool


def _quantile(values: deque[float], share: float) -> float:
    return sorted(values)[int(share * len(values))]


class OnsetDetector:
    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._look_ahead = round(_LOOK_AHEAD_S * rate_hz)
        self._finder = RiseFinder(rate_hz)
        self._strengths: deque[float] = deque(maxlen=_MEMORY_BEATS)
        self._intervals_s: deque[float] = deque(maxlen=_MEMORY_BEATS)
        self._usual_strength = 0.0
        self._usual_interval_s = 0.8
        self._last: _Upstroke | None = None
        self._high_foot_delays_s: deque[tuple[int, float]] = deque(maxlen=4)

    def feed(self, block: Samples) -> list[Onset]:
        self._finder.feed(block)
        rises, onsets = self._finder.rises, []
        while rises and rises[0].index_ + self._look_ahead < self._finder.smooth.end - 1:
            rise = rises.popleft()
            upstroke = self._judge(rise)
            if upstroke:
                surge = rise.strength / (self._usual_strength or rise.strength)
                onsets.append(Onset(rise.index_ + self._look_ahead + 2, upstroke.foot.onset, surge))
                self._remember(upstroke)
        return onsets

    def _judge(self, rise: Rise) -> _Upstroke | None:
        last = self._last
        since_s = (rise.index_ - last.rise.index_) / self._rate_hz if last else np.inf
        if since_s < _REFRACTORY_S or rise.strength < self._bar(since_s) or self._is_outshone(rise):
            return None
        foot = self._finder.foot_of(rise)
        if last is None:
            return _Upstroke(rise, foot, since_s, high_foot=False)
        if foot.fall_before > 50 + 2 * self._usual_strength or foot.onset <= last.foot.onset:
            return None
        high_foot = since_s < _DIASTOLIC_WAVE_S and self._foot_height(foot, last) > 0.2
        if high_foot and self._is_diastolic_wave(rise, since_s):
            return None
        return _Upstroke(rise, foot, since_s, high_foot)

    def _bar(self, since_s: float) -> float:
        """The least strength of a beat: high where a dicrotic wave is due, low where a beat is."""
        usual, phase = self._usual_strength, since_s / self._usual_interval_s
        if self._last and since_s < _DIASTOLIC_WAVE_S and phase < 0.8:
            bar = 0.5 * min(self._last.rise.strength, 1.5 * usual)
        elif phase < 0.75:
            bar = 0.35 * usual
        else:
            bar = 0.2 * usual * 0.5 ** max(0.0, since_s - max(2.0, 1.5 * self._usual_interval_s))
        return max(bar, _SMALLEST_BEAT_MMHG)

    def _is_outshone(self, rise: Rise) -> bool:
        for later in self._finder.rises:
            if later.index_ > rise.index_ + self._look_ahead:
                break
            if later.strength > 1.3 * rise.strength:
                return True
        return False

    def _foot_height(self, foot: Foot, last: _Upstroke) -> float:
        """Where the foot stands between the last beat's foot (0) and its peak (1)."""
        peak = float(np.fmax.reduce(self._finder.smooth.read(last.foot.onset, foot.onset + 1)))
        return (foot.pressure - last.foot.pressure) / max(peak - last.foot.pressure, last.rise.strength)

    def _is_diastolic_wave(self, rise: Rise, since_s: float) -> bool:
        """A premature beat comes when it likes; a balloon or a dicrotic wave keeps its place in the cycle."""
        repeats = sum(
            abs(delay_s - since_s) < 0.04 and rise.index_ - index < 6 * self._rate_hz
            for index, delay_s in self._high_foot_delays_s
        )
        self._high_foot_delays_s.append((rise.index_, since_s))
        return since_s < 0.3 or repeats >= 2

    def _remember(self, upstroke: _Upstroke) -> None:
        self._last = upstroke
        self._strengths.append(upstroke.rise.strength)
        self._usual_strength = _quantile(self._strengths, 0.6)
        if upstroke.since_s < 2.5:
            self._intervals_s.append(upstroke.since_s)
            self._usual_interval_s = _quantile(self._intervals_s, 0.5)
