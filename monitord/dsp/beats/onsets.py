"""Which rises are heartbeats.

A rise is judged 0.2 s after it, against the last beat, the recent rhythm, and the lesser rises that
followed earlier beats. Nothing here depends on the level of the pressure, and every memory is short,
so the detector needs no separate state for resynchronisation: after a silence its bar sinks until it
finds a pulse again.
"""

import math
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from monitord.core.samples import History
from monitord.dsp.beats.rises import Foot, Rise, RiseFinder

_LOOK_AHEAD_S = 0.2
_REFRACTORY_S = 0.2
_EARLIEST_ECTOPIC_S = 0.33
_DIASTOLIC_WAVE_S = 0.5
"""The dicrotic wave, or a balloon's inflation, comes no later than this after an onset."""
_MEMORY_BEATS = 9
_MEMORY_S = 6.0
_SMALLEST_BEAT_MMHG = 1.5
_FIRST_STRENGTH_MMHG = 40.0


class Onset(NamedTuple):
    decided: int
    """The sample at which this onset became known."""
    sample: int


class _Candidate(NamedTuple):
    rise: Rise
    since_s: float
    """Since the last beat."""
    last_strength: float


def _quantile(values: deque[float], share: float) -> float:
    return sorted(values)[int(share * len(values))]


class OnsetDetector:
    def __init__(self, measured: History) -> None:
        self._measured = measured
        self._rate_hz = rate_hz = measured.rate_hz
        self._look_ahead = round(_LOOK_AHEAD_S * rate_hz)
        self._finder = RiseFinder(rate_hz)
        self._strengths: deque[float] = deque(maxlen=_MEMORY_BEATS)
        self._intervals_s: deque[float] = deque(maxlen=_MEMORY_BEATS)
        self._usual_strength = 0.0
        self._usual_interval_s = 0.8
        self._last = Rise(-round(_MEMORY_S * rate_hz), 0.0)
        self._last_foot = Foot(-1, 0.0, 0.0)
        self._feet_alternate = False
        self._rejected: deque[_Candidate] = deque(maxlen=64)
        self._on_the_downslope: deque[_Candidate] = deque(maxlen=4)

    def find(self) -> list[Onset]:
        """Search whatever the history has gained since the last call."""
        rises, searched, now = self._finder.rises, self._finder.smooth.end, self._measured.end
        due_before = now - 1 - self._look_ahead
        # A live block is short, and most are over before any rise, found or not, can be judged.
        if (rises[0].sample if rises else searched - 1) >= due_before:
            return []
        self._finder.feed(self._measured.read(searched, now))
        onsets = []
        while rises and rises[0].sample < due_before:
            rise = rises.popleft()
            since_s = (rise.sample - self._last.sample) / self._rate_hz
            if since_s < _REFRACTORY_S:
                continue
            candidate = _Candidate(rise, since_s, self._last.strength or rise.strength)
            if self._is_strong_enough(candidate) and (foot := self._foot_of_beat(candidate)):
                onsets.append(Onset(rise.sample + self._look_ahead + 2, foot.onset))
                self._remember(candidate, foot)
            else:
                self._rejected.append(candidate)
        return onsets

    def _is_strong_enough(self, candidate: _Candidate) -> bool:
        strength = candidate.rise.strength
        if strength < _SMALLEST_BEAT_MMHG:
            return False
        if strength < self._bar(candidate.since_s):
            return self._stands_out(candidate) and not self._is_outshone(candidate.rise)
        return not (self._is_outshone(candidate.rise) or self._is_knock(candidate))

    def _bar(self, since_s: float) -> float:
        """The least strength of an ordinary beat: high where a dicrotic wave is due, low where a beat is."""
        usual, phase = self._usual_strength, since_s / self._usual_interval_s
        if since_s < _DIASTOLIC_WAVE_S and phase < 0.8:
            return 0.5 * max(self._last.strength, 0.8 * usual)
        if 0.9 < phase < 1.1:
            return 0.3 * usual
        silence_s = max(0.0, since_s - max(2.0, 1.5 * self._usual_interval_s))
        return 0.45 * usual * math.pow(0.4, silence_s)

    def _stands_out(self, candidate: _Candidate) -> bool:
        """A feeble beat is known by rising, and staying up, where nothing else has lately."""
        rise, since_s, _ = candidate
        share = rise.strength / self._usual_strength
        if share < 0.08 or since_s < _EARLIEST_ECTOPIC_S or len(self._intervals_s) < 5:
            return False
        # This late and this large, a wave that keeps its place in the cycle is bigeminy.
        may_repeat = since_s > _DIASTOLIC_WAVE_S and share > 0.3
        for other in self._recent(self._rejected, rise):
            same_place = abs(other.since_s - since_s) < 0.12
            age_s = (rise.sample - other.rise.sample) / self._rate_hz
            noise = other.since_s > _DIASTOLIC_WAVE_S and 0.15 < age_s < 2
            if not may_repeat if same_place else noise:
                growth = max(1.0, candidate.last_strength / other.last_strength)
                if 2 * growth * other.rise.strength > rise.strength:
                    return False
        return self._finder.lasting_gain(rise) > 0.5 * rise.strength

    def _is_outshone(self, rise: Rise) -> bool:
        for later in self._finder.rises:
            if later.sample > rise.sample + self._look_ahead:
                break
            if later.strength > 1.3 * rise.strength:
                return True
        return False

    def _is_knock(self, candidate: _Candidate) -> bool:
        """Early and brief, unlike the last beat. In an extreme tachycardia every beat is brief."""
        rise, since_s, last_strength = candidate
        if since_s > 0.7 * self._usual_interval_s:
            return False
        lasting = self._finder.lasting_gain(rise) / rise.strength
        if lasting > 0.6:
            return False
        twin = 0.75 < rise.strength / last_strength < 1.33
        return not (twin and lasting > self._finder.lasting_gain(self._last) / last_strength - 0.15)

    def _foot_of_beat(self, candidate: _Candidate) -> Foot | None:
        foot = self._finder.foot_of(candidate.rise)
        rebound = foot.fall_before > 50 + 2 * (self._usual_strength or 25)
        if rebound or foot.onset <= self._last_foot.onset:
            return None
        # A breath lifts the feet of beats that come on time; a balloon's feet go up and down by turns.
        on_time = candidate.since_s > 0.85 * self._usual_interval_s and not self._feet_alternate
        if candidate.since_s < _DIASTOLIC_WAVE_S and not on_time and self._height_on_last_beat(foot) > 0.2:
            # A premature beat comes when it likes; a balloon or a dicrotic wave keeps its place.
            habitual = self._keeps_its_place(candidate)
            self._on_the_downslope.append(candidate)
            if habitual or candidate.since_s < 0.3:
                return None
        return foot

    def _height_on_last_beat(self, foot: Foot) -> float:
        """Where the foot stands between the last beat's foot (0) and its peak (1)."""
        base = self._last_foot.pressure
        peak = float(np.fmax.reduce(self._finder.smooth.read(self._last_foot.onset, foot.onset + 1)))
        return (foot.pressure - base) / max(peak - base, self._last.strength)

    def _keeps_its_place(self, candidate: _Candidate) -> bool:
        alike = sum(
            abs(other.since_s - candidate.since_s) < 0.04
            and other.rise.strength > 0.6 * candidate.rise.strength
            for other in self._recent(self._on_the_downslope, candidate.rise)
        )
        return alike >= 2

    def _recent(self, candidates: deque[_Candidate], now: Rise) -> Iterator[_Candidate]:
        for candidate in reversed(candidates):
            if now.sample - candidate.rise.sample > _MEMORY_S * self._rate_hz:
                return
            yield candidate

    def _remember(self, candidate: _Candidate, foot: Foot) -> None:
        self._feet_alternate = self._last_foot.pressure - foot.pressure > 0.2 * candidate.rise.strength
        self._last, self._last_foot = candidate.rise, foot
        # Capped, so that a flush or two cannot lift the bar above the patient's pulse.
        self._strengths.append(min(candidate.rise.strength, 2 * self._usual_strength or _FIRST_STRENGTH_MMHG))
        self._usual_strength = _quantile(self._strengths, 0.6)
        if candidate.since_s < 2.5:
            self._intervals_s.append(candidate.since_s)
            self._usual_interval_s = _quantile(self._intervals_s, 0.5)
