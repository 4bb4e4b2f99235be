"""Decides which rises of the pressure are heartbeats, and when each began.

A rise is a beat if its strength, the gain in mmHg over 80 ms, reaches a bar that follows the recent beats.
A weaker one still counts if it looks like an ectopic beat. A strong one is refused if it looks like a
knock, a flush's rebound, a dicrotic or other second wave, or a balloon pump's inflation.

This replaces the state machine of Habets 6.3, which follows pressure levels. Nothing here depends on the
level and every memory is short, so no state for resynchronisation is needed: after a silence the bar sinks
until it finds a pulse again. Rates up to 300 a minute can be followed.
"""

import math
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from monitord.core.samples import History
from monitord.dsp.beats.rises import Foot, Rise, RiseFinder

_LOOK_AHEAD_S = 0.2
"""A rise is judged this much later. Judged: sooner misses a stronger one behind it, later delays beats."""
_REFRACTORY_S = 0.2
"""The least time between beats: 300 a minute, about the fastest that a heart pumps."""
_EARLIEST_ECTOPIC_S = 0.33
"""About one ejection. A feeble rise that comes sooner is part of the last beat."""
_DIASTOLIC_WAVE_S = 0.5
"""A dicrotic wave or a balloon's inflation follows the end of ejection, so comes by this time."""
_MEMORY_BEATS = 9
"""Beats that set the usual strength and interval. Judged: fewer follow ectopics, more lag a real fall."""
_MEMORY_S = 6.0
"""How long refused rises are recalled. Judged: less forgets a slow heart's waves, more keeps old noise."""
_MOST_REJECTED = 64
"""Refused rises kept: ten a second for that long, about all that the 10 Hz low-pass lets through."""
_MOST_ON_THE_DOWNSLOPE = 4
"""Rises kept that began on a downslope. Judged: more let premature beats share a place by chance."""
_SMALLEST_BEAT_MMHG = 1.5
"""Judged: lower counts the noise on a flat line, higher loses the pulse in deep shock."""
_FIRST_STRENGTH_MMHG = 40.0
"""The most that the first beat counts for: a normal pulse pressure, in case it was a flush."""
_FIRST_INTERVAL_S = 0.8
"""A resting 75 a minute, until intervals have been seen."""
_LONGEST_INTERVAL_S = 2.5
"""Slower than 24 a minute is a pause, and says nothing of the rhythm."""
_USUAL_STRENGTH_QUANTILE = 0.6
"""Just over the median, so that in bigeminy the usual beat is the strong one."""
_MOST_STRENGTH_GROWTH = 2
"""Cap on a beat, over the usual. Judged: higher lets flushes lift the bar, lower lags a recovery."""

_EARLY_PHASE = 0.8
"""Share of the usual interval in which a dicrotic wave is due. Judged: more loses beats in tachycardia."""
_EARLY_BAR = 0.5
"""Share of the last beat's strength. Judged: lower counts dicrotic waves, higher loses premature beats."""
_LEAST_LAST_SHARE = 0.8
"""Share of the usual strength that stands in for a weaker last beat. Judged: lower lets its waves pass."""
_DUE_FROM_PHASE = 0.9
"""A beat is due from this share of the usual interval. Judged: earlier lowers the bar for other waves."""
_DUE_UNTIL_PHASE = 1.1
"""And until this share. Judged: sooner leaves no room for sinus arrhythmia."""
_DUE_BAR = 0.3
"""Share of the usual strength for a beat on time. Judged: higher loses beats that a breath weakens."""
_PLAIN_BAR = 0.45
"""The same at other times. Judged: lower counts artifacts, higher loses weak beats in fibrillation."""
_SILENCE_S = 2.0
"""The bar starts to sink after this. Judged: sooner finds beats in a pause, later is blind to a fall."""
_SILENCE_INTERVALS = 1.5
"""Or after this many usual intervals, if later: a slow heart's next beat is then overdue."""
_BAR_LEFT_PER_S = 0.4
"""Share of the bar that a second of silence leaves. Judged: less soon reaches noise, more relocks late."""

_FEEBLEST_SHARE = 0.08
"""A feeble beat's least share of the usual strength. Judged: lower counts ripples, higher loses ectopics."""
_INTERVALS_BEFORE_FEEBLE = 5
"""Beats to see before a feeble one counts. Judged: with fewer, the patient's own waves are not known."""
_BIGEMINY_SHARE = 0.3
"""Of the usual strength. Judged: lower counts a late diastolic wave, higher halves the rate in bigeminy."""
_SAME_PLACE_S = 0.12
"""Rises this alike in delay are one wave. Judged: less misses a wave that wanders, more masks ectopics."""
_OWN_RISE_S = 0.15
"""A refused rise this recent is part of the same upstroke, which takes about this long."""
_NOISE_MEMORY_S = 2
"""How long a late refused rise counts as noise. Judged: longer lets one knock hide several ectopics."""
_STAND_OUT_RATIO = 2
"""A feeble beat over any such rise. Judged: lower counts noise, higher loses ectopics."""
_FEEBLE_LASTING_SHARE = 0.5
"""Share of its gain that a feeble beat must keep. Judged: lower counts knocks, higher loses brief beats."""
_OUTSHINING_RATIO = 1.3
"""A rise yields to one this much stronger. Judged: lower picks a second hump, higher a presystolic wave."""

_LATEST_KNOCK_PHASE = 0.7
"""Share of the usual interval. Judged: later refuses brief beats on time, earlier counts more knocks."""
_KNOCK_LASTING_SHARE = 0.6
"""The most of its gain that a knock keeps. Judged: higher refuses premature beats, lower counts knocks."""
_TWIN_LEAST_RATIO = 0.75
"""Strength over the last beat's, from which a brief rise may be its like. Judged: lower admits knocks."""
_TWIN_MOST_RATIO = 1.33
"""The reciprocal, so that stronger and weaker are treated alike."""
_TWIN_LASTING_GAP = 0.15
"""How much less of its gain a twin may keep. Judged: less loses beats in tachycardia, more admits knocks."""
_REBOUND_FALL_MMHG = 50
"""A rise after this fall, plus two usual strengths, is a flush ringing. Judged: lower loses tall pulses."""
_ASSUMED_STRENGTH_MMHG = 25
"""The usual strength in that rule before any beat. Judged: it asks for 100 mmHg, which few pulses fall."""
_ON_TIME_PHASE = 0.85
"""Share of the usual interval. Judged: lower counts balloon waves, higher loses beats that a breath lifts."""
_DOWNSLOPE_HEIGHT = 0.2
"""A foot above this share of the last beat lies on it. Judged: higher counts low dicrotic waves."""
_EARLIEST_ON_DOWNSLOPE_S = 0.3
"""About when ejection ends. A rise on the downslope before then is the same systole."""
_HABITUAL_DELAY_S = 0.04
"""Jitter of a wave that keeps its place. Judged: less counts balloon waves, more refuses premature beats."""
_HABITUAL_STRENGTH_SHARE = 0.6
"""An earlier wave must be this large to be the same one. Judged: lower lets a ripple veto a beat."""
_HABITUAL_SIGHTINGS = 2
"""Judged: one earlier wave may be chance, and with each further one a false beat is counted first."""
_ALTERNATING_FOOT_SHARE = 0.2
"""Drop between feet, over the strength. Judged: lower takes a breath for a balloon, higher the reverse."""
_SECOND_WAVE_S = 0.25
"""240 a minute. A weak rise that comes sooner is no beat. At 0.33 a real tachycardia lost beats."""
_ECHO_SHARE = 0.8
"""A second wave's most strength, over its beat's. Judged: higher takes a tachycardia's beats for such."""
_LATEST_ECHO_PHASE = 1 / 3
"""Of the time between such waves. Judged: without it a real tachycardia lost beats, and alarmed late."""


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
        self._usual_interval_s = _FIRST_INTERVAL_S
        self._last = Rise(-round(_MEMORY_S * rate_hz), 0.0)
        self._last_foot = Foot(-1, 0.0, 0.0)
        self._feet_alternate = False
        self._rejected: deque[_Candidate] = deque(maxlen=_MOST_REJECTED)
        self._on_the_downslope: deque[_Candidate] = deque(maxlen=_MOST_ON_THE_DOWNSLOPE)
        self._echoes: list[_Candidate] = []
        self._before_last = self._last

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
        # Whatever the rhythm says: once a second wave has been counted, the next one seems due.
        if candidate.since_s < _SECOND_WAVE_S and strength < _EARLY_BAR * self._last.strength:
            return False
        if candidate.since_s < _EARLIEST_ECTOPIC_S and self._is_echo(candidate):
            return False
        if strength < self._bar(candidate.since_s):
            return self._stands_out(candidate) and not self._is_outshone(candidate.rise)
        return not (self._is_outshone(candidate.rise) or self._is_knock(candidate))

    def _bar(self, since_s: float) -> float:
        """The least strength of an ordinary beat: high where a dicrotic wave is due, low where a beat is."""
        usual, phase = self._usual_strength, since_s / self._usual_interval_s
        if since_s < _DIASTOLIC_WAVE_S and phase < _EARLY_PHASE:
            return _EARLY_BAR * max(self._last.strength, _LEAST_LAST_SHARE * usual)
        if _DUE_FROM_PHASE < phase < _DUE_UNTIL_PHASE:
            return _DUE_BAR * usual
        silence_s = max(0.0, since_s - max(_SILENCE_S, _SILENCE_INTERVALS * self._usual_interval_s))
        return _PLAIN_BAR * usual * math.pow(_BAR_LEFT_PER_S, silence_s)

    def _stands_out(self, candidate: _Candidate) -> bool:
        """A feeble beat is known by rising, and staying up, where nothing else has lately."""
        rise, since_s, _ = candidate
        share = rise.strength / self._usual_strength
        if (
            share < _FEEBLEST_SHARE
            or since_s < _EARLIEST_ECTOPIC_S
            or len(self._intervals_s) < _INTERVALS_BEFORE_FEEBLE
        ):
            return False
        # This late and this large, a wave that keeps its place in the cycle is bigeminy.
        may_repeat = since_s > _DIASTOLIC_WAVE_S and share > _BIGEMINY_SHARE
        for other in self._recent(self._rejected, rise):
            same_place = abs(other.since_s - since_s) < _SAME_PLACE_S
            age_s = (rise.sample - other.rise.sample) / self._rate_hz
            noise = other.since_s > _DIASTOLIC_WAVE_S and _OWN_RISE_S < age_s < _NOISE_MEMORY_S
            if not may_repeat if same_place else noise:
                growth = max(1.0, candidate.last_strength / other.last_strength)
                if _STAND_OUT_RATIO * growth * other.rise.strength > rise.strength:
                    return False
        return self._finder.lasting_gain(rise) > _FEEBLE_LASTING_SHARE * rise.strength

    def _is_outshone(self, rise: Rise) -> bool:
        for later in self._finder.rises:
            if later.sample > rise.sample + self._look_ahead:
                break
            if later.strength > _OUTSHINING_RATIO * rise.strength:
                return True
        return False

    def _is_knock(self, candidate: _Candidate) -> bool:
        """Early and brief, unlike the last beat. In an extreme tachycardia every beat is brief."""
        rise, since_s, last_strength = candidate
        if since_s > _LATEST_KNOCK_PHASE * self._usual_interval_s:
            return False
        lasting = self._finder.lasting_gain(rise) / rise.strength
        if lasting > _KNOCK_LASTING_SHARE:
            return False
        twin = _TWIN_LEAST_RATIO < rise.strength / last_strength < _TWIN_MOST_RATIO
        return not (
            twin and lasting > self._finder.lasting_gain(self._last) / last_strength - _TWIN_LASTING_GAP
        )

    def _is_echo(self, candidate: _Candidate) -> bool:
        """A tall second wave, known by following beat after beat at one delay, early in the cycle."""
        rise, since_s, last_strength = candidate
        if not _DUE_BAR * last_strength < rise.strength < _ECHO_SHARE * last_strength:
            return False
        unbroken = (
            self._echoes
            and self._echoes[-1].rise.sample >= self._before_last.sample
            and abs(self._echoes[-1].since_s - since_s) < _HABITUAL_DELAY_S
            and since_s < _LATEST_ECHO_PHASE * (rise.sample - self._echoes[-1].rise.sample) / self._rate_hz
        )
        self._echoes = [*self._echoes[-_HABITUAL_SIGHTINGS:], candidate] if unbroken else [candidate]
        return len(self._echoes) > _HABITUAL_SIGHTINGS

    def _foot_of_beat(self, candidate: _Candidate) -> Foot | None:
        foot = self._finder.foot_of(candidate.rise)
        rebound = foot.fall_before > _REBOUND_FALL_MMHG + 2 * (self._usual_strength or _ASSUMED_STRENGTH_MMHG)
        if rebound or foot.onset <= self._last_foot.onset:
            return None
        # A breath lifts the feet of beats that come on time; a balloon's feet go up and down by turns.
        on_time = candidate.since_s > _ON_TIME_PHASE * self._usual_interval_s and not self._feet_alternate
        if (
            candidate.since_s < _DIASTOLIC_WAVE_S
            and not on_time
            and self._height_on_last_beat(foot) > _DOWNSLOPE_HEIGHT
        ):
            # A premature beat comes when it likes; a balloon or a dicrotic wave keeps its place.
            habitual = self._keeps_its_place(candidate)
            self._on_the_downslope.append(candidate)
            if habitual or candidate.since_s < _EARLIEST_ON_DOWNSLOPE_S:
                return None
        return foot

    def _height_on_last_beat(self, foot: Foot) -> float:
        """Where the foot stands between the last beat's foot (0) and its peak (1)."""
        base = self._last_foot.pressure
        peak = float(np.fmax.reduce(self._finder.smooth.read(self._last_foot.onset, foot.onset + 1)))
        return (foot.pressure - base) / max(peak - base, self._last.strength)

    def _keeps_its_place(self, candidate: _Candidate) -> bool:
        alike = sum(
            abs(other.since_s - candidate.since_s) < _HABITUAL_DELAY_S
            and other.rise.strength > _HABITUAL_STRENGTH_SHARE * candidate.rise.strength
            for other in self._recent(self._on_the_downslope, candidate.rise)
        )
        return alike >= _HABITUAL_SIGHTINGS

    def _recent(self, candidates: deque[_Candidate], now: Rise) -> Iterator[_Candidate]:
        for candidate in reversed(candidates):
            if now.sample - candidate.rise.sample > _MEMORY_S * self._rate_hz:
                return
            yield candidate

    def _remember(self, candidate: _Candidate, foot: Foot) -> None:
        self._feet_alternate = (
            self._last_foot.pressure - foot.pressure > _ALTERNATING_FOOT_SHARE * candidate.rise.strength
        )
        self._before_last, self._last, self._last_foot = self._last, candidate.rise, foot
        self._strengths.append(
            min(candidate.rise.strength, _MOST_STRENGTH_GROWTH * self._usual_strength or _FIRST_STRENGTH_MMHG)
        )
        self._usual_strength = _quantile(self._strengths, _USUAL_STRENGTH_QUANTILE)
        if candidate.since_s < _LONGEST_INTERVAL_S:
            self._intervals_s.append(candidate.since_s)
            self._usual_interval_s = _quantile(self._intervals_s, 0.5)
