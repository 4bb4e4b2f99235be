"""What the line is doing, second by second, and the alarms for being blind.

Each second is classed as a `Signal` from its mean and from the beats that have lately been found.
An alarm starts when a class without pulses has lasted, unless a flush or a stopcock explains it.
The delays are chosen so that an arrest alarms within about 10 s, and brief handling not at all.
"""

import math
from collections import deque
from collections.abc import Sequence
from enum import StrEnum
from itertools import pairwise
from statistics import median

import numpy as np

from monitord.core.events.alarms import AlarmKind, Priority
from monitord.core.events.vitals import Beat, BeatFault, Pressures, Trend
from monitord.core.samples import Samples
from monitord.core.terms import LineKind
from monitord.dsp.quality.beat_validation import SCALES
from monitord.engine.alarms.board import AlarmBoard

RHYTHM_BEATS = 8
"""The valid beats from which the usual pressure and the rhythm are taken: about two breaths."""
_PULSE_LOST_S = 3.5
"""Longer than the slowest beat and the delay of reporting it."""
_NO_SIGNAL_S = 2
"""One lost second is a hiccup of the cable."""
_OPEN_S = 7
"""Lets a quick zeroing pass, yet alarms on a disconnection about as soon as on an arrest."""
_NO_PULSE_S = 6
"""Counted from the moment that the pulse is found lost."""
_BLOCKED_FLAT_S = 9
"""By then the pressure of an arrest has fallen far under the diastolic."""
_UNREADABLE_S = 25.0
"""Five epochs: longer than most sampling, and than the learning of a new pulse."""
_BLOCKED_S = 90.0
"""At a raised level. A judgement of the longest that blood sampling takes."""
_NO_EVIDENCE_OF_PULSE = (BeatFault.GAP, BeatFault.INTERRUPTED, BeatFault.SHAPE)
_BLINDNESS = (AlarmKind.NO_SIGNAL, AlarmKind.NO_PULSE, AlarmKind.DISCONNECTION)
_PAUSE_S = 1.2
"""Between the end given to a beat that nothing followed, and the next beat."""
_PAUSES_WITHIN_S, _PAUSE_ALARM_S = 60.0, 15.0
"""Two pauses in a minute alarm, and the alarm stands long enough to bridge the beats between them."""
_RUN_DOWN = 0.85
"""Of the usual diastolic. A missed beat leaves the pressure where it was; a missing one does not."""
_FALLEN, _FALLEN_TIMES_AIR = 0.75, 3
"""Of the usual mean, or without one, times the level of an open line. No stopcock lowers the pressure."""
_CLIMB_MMHG_PER_S, _CLIMB_S = 2, 3
"""Behind a closed stopcock, the slow continuous flush pumps the pressure up by more than this."""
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
    def __init__(self, line: str, kind: LineKind, alarms: AlarmBoard, now_s: float) -> None:
        self._line = line
        self._scale = SCALES[kind]
        self._alarms = alarms
        # A flat pulmonary trace is a wedged or withdrawn catheter far more often than an arrest.
        self._pulmonary = kind is LineKind.PULMONARY
        self._priority = Priority.MEDIUM if self._pulmonary else None
        self.signal = Signal.PULSELESS
        self.level = math.nan
        """The mean of the last second."""
        self.valid_beats: deque[Beat] = deque(maxlen=RHYTHM_BEATS)
        self.missing_detail = ""
        self._unreadable_reason = ""
        self._had_pulse = False
        self._last_beat_s = -math.inf
        self._undisturbed_s = now_s
        self._last_pulse_s = self._last_readable_s = self._handled_s = now_s
        self._seconds_alike = 0
        self._flat_seconds = 0
        """Since the last pulse, the seconds that neither a flush nor a stopcock explains."""
        self._pauses_s: deque[float] = deque(maxlen=2)
        self._levels: deque[float] = deque(maxlen=_CLIMB_S)

    def add(self, beat: Beat) -> None:
        if beat.valid:
            self.valid_beats.append(beat)
        end_s, previous_end_s = beat.time_s + beat.duration_s, self._last_beat_s
        self._last_beat_s = self._undisturbed_s = end_s
        if beat.time_s - previous_end_s > _PAUSE_S:
            self._note_pause(previous_end_s, beat)
        if beat.fault in _NO_EVIDENCE_OF_PULSE:
            return
        if beat.fault is BeatFault.NOISE and self._has_fallen(beat.measured.mean):
            return
        # One stray wave is no pulse: a flush or a knock must not restart the count towards "No pulse".
        if beat.time_s - previous_end_s < _longest_wait_s(beat.duration_s):
            self._last_pulse_s, self._had_pulse = end_s, True

    def paused_since(self, time_s: float) -> bool:
        return bool(self._pauses_s) and self._pauses_s[-1] >= time_s

    def _note_pause(self, began_s: float, next_beat: Beat) -> None:
        """Beats were absent while the pressure ran down, and nobody was at the line: the heart stopped."""
        usual = self.usual()
        if (
            usual
            and self._handled_s < began_s - _NEAR_HANDLING_S
            and next_beat.measured.diastolic < _RUN_DOWN * usual.diastolic
        ):
            self._pauses_s.append(next_beat.time_s + next_beat.duration_s)
            if len(self._pauses_s) == 2 and self._pauses_s[1] - self._pauses_s[0] < _PAUSES_WITHIN_S:
                self._alarms.start(self._line, AlarmKind.NO_PULSE, "repeated pauses", priority=self._priority)

    def add_flush(self, release_s: float) -> None:
        self._undisturbed_s = self._handled_s = release_s

    def handled_since_s(self, now_s: float) -> float | None:
        """If someone may be working on the line, a time at which that had begun."""
        if self.signal is Signal.PULSATILE:
            return None
        if self.signal in (Signal.OPEN, Signal.MISSING):
            return now_s
        period_s = self.valid_beats[-1].duration_s if self.valid_beats else 0.0
        beatless = now_s - self._undisturbed_s > max(_PULSE_LOST_S, _longest_wait_s(period_s))
        return self._undisturbed_s + _JUST_AFTER_S if beatless else None

    def add_trend(self, now_s: float, trend: Trend) -> None:
        self._unreadable_reason = trend.reason.replace("_", " ")
        if trend.valid:
            self._last_readable_s = now_s
            self._alarms.stop(self._line, AlarmKind.NO_VALID_BEATS)

    def usual(self) -> Pressures | None:
        """The measured pressures of the last valid beats, however long ago."""
        return usual_of(self.valid_beats) if self.valid_beats else None

    def usual_pulse_mmhg(self) -> float:
        """0 before the first valid beat."""
        usual = self.usual()
        return usual.pulse if usual else 0.0

    def pulseless_s(self, now_s: float) -> float:
        return now_s - self._last_pulse_s

    def tick(self, now_s: float, second: Samples) -> None:
        self.level = float(second.sum()) / len(second)
        if math.isnan(self.level) and np.isnan(second).mean() < _MOST_MISSING:
            self.level = float(np.nanmean(second))
        self._levels.append(self.level)
        signal = self._classify(now_s)
        if signal is Signal.PULSATILE:
            self._flat_seconds = 0
        elif signal is not Signal.PULSELESS:
            self._handled_s = now_s
        elif now_s - self._handled_s > _RESUMING_S or self._has_fallen(self.level):
            self._flat_seconds += 1
        self._seconds_alike = self._seconds_alike + 1 if signal is self.signal else 1
        self.signal = signal
        self._raise_alarms(now_s)

    def looks_blocked(self, now_s: float) -> bool:
        """The pulse is gone but the pressure is not: an arrest would fall, and sampling would be over."""
        if self.signal is Signal.HIGH:
            return self.pulseless_s(now_s) >= _BLOCKED_S
        if self.signal is not Signal.PULSELESS or self._seconds_alike < _BLOCKED_FLAT_S:
            return False
        usual = self.usual()
        return usual is not None and usual.diastolic <= self.level <= usual.systolic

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
        usual = self.usual()
        if usual is None:
            return Signal.HIGH if self.level > self._scale.plateau_above else Signal.PULSELESS
        climbing = self.level > usual.mean and all(
            later > earlier + _CLIMB_MMHG_PER_S for earlier, later in pairwise(self._levels)
        )
        return Signal.HIGH if climbing or self.level > usual.systolic + self._scale.step else Signal.PULSELESS

    def _raise_alarms(self, now_s: float) -> None:
        alarms, line, signal = self._alarms, self._line, self.signal
        if signal is Signal.MISSING:
            if self._seconds_alike >= _NO_SIGNAL_S:
                alarms.start(line, AlarmKind.NO_SIGNAL, self.missing_detail)
        else:
            alarms.stop(line, AlarmKind.NO_SIGNAL)
        if signal is Signal.PULSATILE:
            if not self.paused_since(now_s - _PAUSE_ALARM_S):
                alarms.stop(line, AlarmKind.NO_PULSE)
            alarms.stop(line, AlarmKind.DISCONNECTION)
        elif signal is Signal.OPEN:
            if self._seconds_alike + self._flat_seconds >= _OPEN_S:
                alarms.start(line, AlarmKind.DISCONNECTION, priority=self._priority)
        elif signal is Signal.PULSELESS and self._flat_seconds >= _NO_PULSE_S:
            detail = "the catheter may be wedged" if self._pulmonary else ""
            alarms.start(line, AlarmKind.NO_PULSE, detail, priority=self._priority)
        if alarms.any_present(line, _BLINDNESS):
            # Leave the returning pulse time to give a trend.
            self._last_readable_s = max(self._last_readable_s, now_s - _UNREADABLE_S / 2)
        elif now_s - self._last_readable_s >= _UNREADABLE_S:
            alarms.start(line, AlarmKind.NO_VALID_BEATS, self._unreadable_reason)
