"""The only place that orders a pulse: arming, the interlocks, and the check of what the pulse did."""

import math
from enum import Enum, auto
from functools import partial
from typing import NamedTuple

from monitord.config.beds import LineSettings
from monitord.core.errors import Refusal
from monitord.core.events.alarms import ALARM_RULES, AlarmKind, AlarmState, Priority
from monitord.core.events.flushes import ValveOpening
from monitord.core.events.vitals import Pressures
from monitord.core.samples import History
from monitord.core.terms import AgeGroup, LineKind, Patient
from monitord.engine.alarms.board import AlarmBoard
from monitord.engine.alarms.limits import LimitWatch
from monitord.engine.alarms.pulse_watch import PulseWatch, Signal
from monitord.engine.timeline import Timeline
from monitord.engine.valve.budget import FlushBudget
from monitord.engine.valve.closure import CHECK_FROM_S, CHECK_UNTIL_S, Closure, outcome_of, stuck_above_mmhg
from monitord.engine.valve.occlusion import Occlusion

_LOW_PRESSURE = (AlarmKind.SYSTOLIC_LOW, AlarmKind.DIASTOLIC_LOW, AlarmKind.MEAN_LOW)
_BED_TROUBLE = (AlarmKind.PATIENT_CONFLICT, AlarmKind.BED_TAKEN, AlarmKind.OVERLOAD)
_QUIET_AFTER_HANDLING_S = 10.0
_BEATS_OF_RHYTHM = 8
_LEAST_PULSE_MMHG = 15.0


class Lasts(Enum):
    BRIEFLY = auto()
    """The valve may yet do this test."""
    UNTIL_MENDED = auto()
    """Only a nurse can do it."""


class Interlock(NamedTuple):
    reason: str
    lasts: Lasts


class ValveGuard:
    def __init__(
        self,
        settings: LineSettings,
        measured: History,
        timeline: Timeline,
        alarms: AlarmBoard,
        watch: PulseWatch,
        limits: LimitWatch,
        no_valve: str,
    ) -> None:
        self._settings = settings
        self._line = settings.name
        self._measured = measured
        self._timeline = timeline
        self._alarms = alarms
        self.watch = watch
        self.limits = limits
        self._no_valve = no_valve
        self.budget = FlushBudget(settings.flush)
        self.patient: Patient | None = None
        self.disarmed = "not armed"
        """Why the valve is not armed; empty while it is."""
        self.held = False
        """Disarmed by staff or by a fault, which the configuration must not undo at a restart."""
        self.occlusion = Occlusion()
        self.handled_s = -math.inf
        self.opening: ValveOpening | None = None
        self._seconds_down = 0

    def admit(self, patient: Patient | None, watch: PulseWatch, limits: LimitWatch) -> None:
        """The budget and a suspected clot stay: a discharge and a new admission must not wipe them."""
        self.patient, self.watch, self.limits = patient, watch, limits
        self.occlusion.suspect(self.occlusion.reason, 0)
        self.disarm("not armed", hold=False)

    def why_not_armable(self) -> str:
        if self._settings.kind is not LineKind.ARTERIAL:
            return "a pulmonary line is never flushed automatically"
        if self._no_valve:
            return self._no_valve
        if self.patient is None:
            return "no patient is assigned"
        if self.patient.age_group is not AgeGroup.ADULT:
            return f"automatic flushing is for adults only, and the age group is {self.patient.age_group}"
        if self._alarms.is_present(self._line, AlarmKind.VALVE_STUCK_OPEN):
            return "the valve is stuck open"
        return ""

    def arm(self) -> None:
        if reason := self.why_not_armable():
            raise Refusal(reason)
        self.disarmed, self.held = "", False
        self._alarms.stop(self._line, AlarmKind.VALVE_NO_PRESSURE)

    def disarm(self, reason: str, *, hold: bool = True) -> None:
        self.disarmed, self.held = reason, hold

    def stuck(self, reason: str, above_mmhg: float | None = None) -> None:
        """The alarm lasts until the pressure is under `above_mmhg` again."""
        usual = self.watch.usual()
        limit = above_mmhg or (stuck_above_mmhg(usual) if usual else None)
        self._seconds_down = 0
        self._alarms.start(self._line, AlarmKind.VALVE_STUCK_OPEN, reason, limit=limit)
        self.disarm(reason)

    def interlock(self) -> Interlock | None:
        now_s = self._timeline.now_s
        reason = self.why_not_armable() or self.disarmed or self.occlusion.reason
        if reason := reason or self.budget.shortfall(now_s):
            return Interlock(reason, Lasts.UNTIL_MENDED)
        if self._alarms.is_present(self._line, AlarmKind.VALVE_UNREACHABLE):
            return Interlock("the valve does not answer", Lasts.UNTIL_MENDED)
        reason = self._alarm_in_the_way() or self._line_not_ready(now_s)
        return Interlock(reason, Lasts.BRIEFLY) if reason else None

    def open_at(self, time_s: float) -> Interlock | None:
        """Order a pulse, unless an interlock forbids it."""
        interlock, usual = self.interlock(), self.watch.usual()
        if interlock is None and usual:
            self.budget.spend(time_s)
            self.opening = ValveOpening(
                self._line, time_s, self._settings.flush.pulse_s, self.budget.opening_ml
            )
            self._timeline.emit(self.opening)
            self._timeline.at_time(
                time_s + self.opening.duration_s + CHECK_UNTIL_S, partial(self._check, self.opening, usual)
            )
        return interlock

    def tick(self) -> None:
        if stuck := self._alarms.present(self._line, AlarmKind.VALVE_STUCK_OPEN):
            self._seconds_down = self._seconds_down + 1 if self.watch.level < (stuck.limit or math.inf) else 0
            if self._seconds_down >= 3:
                self._alarms.stop(self._line, AlarmKind.VALVE_STUCK_OPEN)
        if self._alarms.is_present(self._line, AlarmKind.BUDGET_SPENT) and (
            self.disarmed or not self.budget.shortfall(self._timeline.now_s)
        ):
            self._alarms.stop(self._line, AlarmKind.BUDGET_SPENT)

    def _alarm_in_the_way(self) -> str:
        for alarm in self._alarms.standing:
            low = alarm.kind in _LOW_PRESSURE and alarm.state is not AlarmState.LATCHED
            if low or alarm.priority is Priority.HIGH or alarm.kind in _BED_TROUBLE:
                return f'the alarm "{ALARM_RULES[alarm.kind].title}" is standing'
        return "the pressure is low" if self.limits.is_low() else ""

    def _has_fresh_beat(self, now_s: float) -> bool:
        beats = self.watch.valid_beats
        after_pulse = not self.budget.openings or (
            bool(beats) and beats[-1].time_s > self.budget.openings[-1][0]
        )
        return after_pulse and bool(beats) and now_s - beats[-1].time_s < 2 * beats[-1].duration_s + 1

    def _line_not_ready(self, now_s: float) -> str:
        if self.budget.openings and now_s - self.budget.openings[-1][0] < self._settings.flush.spacing_s:
            return f"the last flush was under {self._settings.flush.spacing_s:g} s ago"
        if self.watch.signal is not Signal.PULSATILE or not self._has_fresh_beat(now_s):
            return "there is no valid pulse"
        if len(self.watch.valid_beats) < _BEATS_OF_RHYTHM:
            return "the rhythm is not learnt yet"
        if now_s - self.handled_s < _QUIET_AFTER_HANDLING_S:
            return "the line is being sampled, zeroed or flushed"
        usual, now = self.watch.usual(), self._timeline.now
        last = self._measured.read(now - self._timeline.sample_at(0.3), now)
        if not (usual and 0.5 * usual.diastolic < last.min() <= last.max() < 1.5 * usual.systolic):
            return "the pressure has just left its range"
        if usual.pulse < _LEAST_PULSE_MMHG:
            return "the pulse is too narrow to tell from a blocked line"
        return ""

    def _check(self, opening: ValveOpening, usual: Pressures) -> None:
        timeline = self._timeline
        last_second = timeline.now - timeline.sample_at(CHECK_UNTIL_S - CHECK_FROM_S)
        during = self._measured.read(
            last_second - timeline.sample_at(opening.duration_s + CHECK_FROM_S), last_second
        )
        outcome = outcome_of(during, self._measured.read(last_second, timeline.now), usual)
        if outcome is Closure.STUCK_OPEN:
            self.stuck("the pressure stayed high after a pulse", stuck_above_mmhg(usual))
        elif self.opening is opening and outcome is Closure.UNSEEN:
            self.disarm("the signal was lost during a pulse, so the valve was not seen to close")
            timeline.at_time(timeline.now_s + 1, partial(self._check, opening, usual))
        elif self.opening is opening and outcome is Closure.NO_PRESSURE:
            self._alarms.start(self._line, AlarmKind.VALVE_NO_PRESSURE)
            self.disarm("a pulse raised no pressure")
