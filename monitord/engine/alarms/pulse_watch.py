"""What the line is doing, second by second.

Each second is classed as a `Signal` from its mean and from the beats that have lately been found. Without
pulses, the course of that mean tells the causes apart: an arrest runs down, a blocked line holds, and behind
a stopcock that is closed for sampling the pressure climbs towards the bag's.
"""

import math
from collections import deque
from collections.abc import Sequence
from enum import StrEnum
from statistics import fmean, median

import numpy as np

from monitord.core.events.vitals import Beat, BeatFault, Pressures
from monitord.core.samples import Samples, mean_of
from monitord.core.terms import LineKind
from monitord.dsp.quality.beat_validation import SCALES
from monitord.engine.alarms.level_course import STEP_S, LevelCourse
from monitord.engine.lifetimes.person import PersonState

RHYTHM_BEATS = 8
"""The valid beats from which the usual pressure and the rhythm are taken: about two breaths."""
_PULSE_LOST_S = 3.5
"""Longer than the slowest beat and the delay of reporting it."""
NO_EVIDENCE_OF_PULSE = (BeatFault.GAP, BeatFault.INTERRUPTED, BeatFault.SHAPE)
_PAUSE_S = 1.2
"""Between the end given to a beat that nothing followed, and the next beat."""
_RUN_DOWN = 0.85
"""Of the usual diastolic. A missed beat leaves the pressure where it was; a missing one does not."""
_FALLEN, _FALLEN_TIMES_AIR = 0.75, 3
"""Of the usual mean, or without one, times the level of an open line. No stopcock lowers the pressure."""
ARRESTED_MMHG, _HELD_MMHG = 40.0, 50.0
"""The labelled arrests were under 40 when their pulse was found lost, and most blocked lines over 53."""
_LEAST_PUMPED_MMHG = 25.0
"""A judgement: about what the labelled arrests settle at, and under the mean of a neonate on a pump."""
_BREATH_S = 4
"""At 15 a minute."""
_PUMP_MEMORY_S, _PUMP_RISE_MMHG, _PUMP_CEILING_MMHG = 60, 30.0, 95.0
"""On a pump, a level this far over the last minute's, and over any target of theirs, is not the patient's."""
_FOLLOWS_WITHIN_BEATS, _FOLLOWS_WITHIN_S = 2, 1
"""A wave that follows the last within two of its lengths and a second is part of a rhythm."""
_NEAR_HANDLING_S = 1
"""Handling is known only to the second."""
_JUST_AFTER_S = 0.1
"""Dates handling after the release that may have come before it, so that it spoils that test."""
_MOST_MISSING = 0.5
_RESUMING_S = 4
"""After the line is given back to the patient, pulses take this long to be recognised."""


class Signal(StrEnum):
    PULSATILE = "pulsatile"
    PULSELESS = "pulseless"
    HIGH = "high"
    """Above the patient's pressure and without pulses: a flush, or a stopcock closed for sampling."""
    OPEN = "open"
    MISSING = "missing"


def usual_of(beats: Sequence[Beat]) -> Pressures:
    """The median of each measured pressure."""
    return Pressures(
        median(beat.measured.systolic for beat in beats),
        median(beat.measured.diastolic for beat in beats),
        median(beat.measured.mean for beat in beats),
    )


def _longest_wait_s(beat_s: float) -> float:
    return _FOLLOWS_WITHIN_BEATS * beat_s + _FOLLOWS_WITHIN_S


class PulseWatch:
    def __init__(self, kind: LineKind, person: PersonState, now_s: float) -> None:
        self._scale = SCALES[kind]
        self._pulmonary = kind is LineKind.PULMONARY
        self._person = person
        self.signal = Signal.PULSELESS
        self.seconds_alike = 0
        self.level = math.nan
        """The mean of the last second."""
        self.is_flat = False
        """The last second had no pulse, and neither a flush nor a stopcock explains that."""
        self.flat_seconds = self.open_seconds = 0
        """Since the last pulse."""
        self.is_sampled = False
        """Since the last pulse, the pressure has climbed as behind a closed stopcock."""
        self.looks_arrested = False
        """Since the last pulse, the pressure was low in a way that neither air nor a syringe explains."""
        self.valid_beats: deque[Beat] = deque(maxlen=RHYTHM_BEATS)
        self.pauses_s: deque[float] = deque(maxlen=2)
        self.handled_s = now_s
        """The last second in which the line was raised, open, flushed or missing."""
        self._had_pulse = False
        self.last_beat_s = -math.inf
        """The end of the last wave, whatever it was."""
        self._undisturbed_s = self._last_pulse_s = now_s
        self._open_s = -math.inf
        self.course = LevelCourse()
        self._pumped: deque[float] = deque(maxlen=_PUMP_MEMORY_S)

    @property
    def on_pump(self) -> bool:
        """A flat pulmonary trace may be a wedged catheter, whatever drives the blood."""
        return self._person.continuous_flow and not self._pulmonary

    @property
    def shows_patient(self) -> bool:
        """There is a pulse, or on a pump a living pressure."""
        pumped = self.on_pump and self.is_flat and self.level >= _LEAST_PUMPED_MMHG
        return pumped or self.signal is Signal.PULSATILE

    @property
    def pumped_mean(self) -> float:
        """Of the last minute in which a pump was seen to drive the patient's blood. Infinite before."""
        return median(self._pumped) if self._pumped else math.inf

    @property
    def pumped_level(self) -> float:
        """Over about a breath, which would otherwise lift a low mean over its limit again and again."""
        return fmean(list(self._pumped)[-_BREATH_S:]) if self._pumped and self.shows_patient else self.level

    @property
    def was_opened(self) -> bool:
        """To air, just now, after it had been on the patient."""
        return self.signal is Signal.OPEN and self.open_seconds == STEP_S and self._had_pulse

    def add(self, beat: Beat) -> None:
        if beat.valid:
            self.valid_beats.append(beat)
        end_s, previous_end_s = beat.time_s + beat.duration_s, self.last_beat_s
        self.last_beat_s = self._undisturbed_s = end_s
        if beat.time_s - previous_end_s > _PAUSE_S:
            self._note_pause(previous_end_s, beat)
        # Knocks on an open line make waves too.
        if beat.fault in NO_EVIDENCE_OF_PULSE or (not beat.valid and beat.time_s < self._open_s):
            return
        if beat.fault is BeatFault.NOISE and self._has_fallen(beat.measured.mean):
            return
        # One stray wave is no pulse: a flush or a knock must not restart the count towards "No pulse".
        if beat.time_s - previous_end_s < _longest_wait_s(beat.duration_s):
            self._last_pulse_s, self._had_pulse = end_s, True

    def has_valid_beat_since(self, time_s: float) -> bool:
        return bool(self.valid_beats) and self.valid_beats[-1].time_s >= time_s

    def paused_since(self, time_s: float) -> bool:
        return bool(self.pauses_s) and self.pauses_s[-1] >= time_s

    def _note_pause(self, began_s: float, next_beat: Beat) -> None:
        """Beats were absent while the pressure ran down, and nobody was at the line: the heart stopped."""
        usual = self.usual()
        if (
            usual
            and self.handled_s < began_s - _NEAR_HANDLING_S
            and next_beat.measured.diastolic < _RUN_DOWN * usual.diastolic
        ):
            self.pauses_s.append(next_beat.time_s + next_beat.duration_s)

    def add_flush(self, release_s: float) -> None:
        self._undisturbed_s = self.handled_s = release_s

    def handled_since_s(self, now_s: float) -> float | None:
        """If someone may be working on the line, a time at which that had begun."""
        if self.signal is Signal.PULSATILE:
            return None
        if self.signal in (Signal.OPEN, Signal.MISSING):
            return now_s
        period_s = self.valid_beats[-1].duration_s if self.valid_beats else 0.0
        beatless = now_s - self._undisturbed_s > max(_PULSE_LOST_S, _longest_wait_s(period_s))
        return self._undisturbed_s + _JUST_AFTER_S if beatless else None

    def usual(self) -> Pressures | None:
        """The measured pressures of the last valid beats, however long ago."""
        return usual_of(self.valid_beats) if self.valid_beats else None

    def usual_pulse_mmhg(self) -> float:
        """0 before the first valid beat."""
        usual = self.usual()
        return usual.pulse if usual else 0.0

    def pulseless_s(self, now_s: float) -> float:
        return now_s - self._last_pulse_s

    @property
    def holds(self) -> bool:
        """The pressure stays where no arrest would leave it."""
        usual = self.usual()
        if usual is None:
            return self.course.stays_over(_HELD_MMHG)
        # No arrest holds the mean of a pulse, so a patient who was lower than that is their own measure.
        # Not after air, in which they may have arrested and the zero may have moved.
        held = _HELD_MMHG if self.open_seconds else min(_HELD_MMHG, usual.mean)
        return self.course.stays_over(max(ARRESTED_MMHG, held, _RUN_DOWN * usual.diastolic))

    def tick(self, now_s: float, second: Samples) -> None:
        self.level = mean_of(second)
        if math.isnan(self.level) and np.isnan(second).mean() < _MOST_MISSING:
            self.level = float(np.nanmean(second))
        self.course.add(self.level)
        signal, partly_open = self._classify(now_s), self._is_partly_open(second)
        self.seconds_alike = self.seconds_alike + 1 if signal is self.signal else 1
        self.signal = signal
        if signal not in (Signal.PULSATILE, Signal.PULSELESS):
            self.handled_s = now_s
        self.is_flat = signal is Signal.PULSELESS and not (self._may_be_resuming(now_s) or partly_open)
        if self.shows_patient:
            self.flat_seconds = self.open_seconds = 0
            self.is_sampled = self.looks_arrested = False
        else:
            self._follow_without_pulse(now_s)
        if not self.on_pump:
            self._pumped.clear()
        elif self.shows_patient:
            self._pumped.append(self.level)

    def _follow_without_pulse(self, now_s: float) -> None:
        course = self.course
        self.flat_seconds += self.is_flat
        if self.signal is Signal.OPEN:
            self.open_seconds, self._open_s = self.open_seconds + 1, now_s
        from_arrest = course.ramp_from >= self._scale.open_below and self._has_fallen(course.ramp_from)
        if self.signal is Signal.HIGH and course.is_ramp and not from_arrest:
            self.is_sampled, self.looks_arrested = True, False
        elif self.is_flat and not self.is_sampled and self._has_fallen(self.level):
            moves = bool(course.moving_seconds) and now_s - self.handled_s > STEP_S
            # A transducer in air may read 30 mmHg until it is zeroed, but it reads that steadily.
            self.looks_arrested |= bool(self.open_seconds) or moves

    def _may_be_resuming(self, now_s: float) -> bool:
        """A fallen pressure counts at once, unless a syringe may have drawn it down."""
        return now_s - self.handled_s <= _RESUMING_S and (self.is_sampled or not self._has_fallen(self.level))

    def _is_partly_open(self, second: Samples) -> bool:
        """The stopcock was turned within this second, so its mean is nobody's."""
        first, last = second.item(0), second.item(-1)
        in_air = last < self._scale.open_below or self.signal is Signal.OPEN
        return in_air and abs(last - first) > self._scale.step

    def _has_fallen(self, mean: float) -> bool:
        usual = self.usual()
        return mean < (_FALLEN * usual.mean if usual else _FALLEN_TIMES_AIR * self._scale.open_below)

    def _classify(self, now_s: float) -> Signal:
        if math.isnan(self.level):
            return Signal.MISSING
        pulsatile = self._had_pulse and self.pulseless_s(now_s) < _PULSE_LOST_S
        if self.level < self._scale.open_below and not (pulsatile and self._pulmonary):
            return Signal.OPEN
        if pulsatile:
            return Signal.PULSATILE
        return Signal.HIGH if self._is_raised() else Signal.PULSELESS

    def _is_raised(self) -> bool:
        scale, level = self._scale, self.level
        if self.on_pump:
            # Their last beats may be days old.
            risen = level > max(self.pumped_mean + _PUMP_RISE_MMHG, _PUMP_CEILING_MMHG)
            return risen or level > scale.plateau_above
        usual = self.usual()
        floor, ceiling = (
            (usual.mean, usual.systolic + scale.step) if usual else (_HELD_MMHG, scale.plateau_above)
        )
        return level > ceiling or (level > floor and self.course.climbs)
