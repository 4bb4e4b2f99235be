"""The only place that orders a pulse: arming, the interlocks, and the check of what the pulse did."""

import math
from enum import Enum, auto
from functools import partial
from typing import NamedTuple

from monitord.bedside.alarms import AlarmBoard
from monitord.bedside.budget import FlushBudget
from monitord.bedside.limits import LimitWatch
from monitord.bedside.occlusion import Occlusion
from monitord.bedside.pulse_watch import PulseWatch, Signal
from monitord.bedside.timeline import Timeline
from monitord.config.beds import LineSettings
from monitord.errors import Refusal
from monitord.events.alarms import ALARM_RULES, AlarmKind, AlarmState, Priority
from monitord.events.flushes import ValvePulse
from monitord.events.vitals import Pressures
from monitord.samples import History
from monitord.terms import AgeGroup, LineKind, Patient

_LOW_PRESSURE = (AlarmKind.SYSTOLIC_LOW, AlarmKind.DIASTOLIC_LOW, AlarmKind.MEAN_LOW)
_BED_TROUBLE = (AlarmKind.PATIENT_CONFLICT, AlarmKind.BED_TAKEN, AlarmKind.OVERLOAD)
_QUIET_AFTER_HANDLING_S = 10.0
_BEATS_OF_RHYTHM = 8
_CHECK_FROM_S, _CHECK_UNTIL_S = 0.7, 1.7
"""After the order to close: late enough for a slow relay and a damped line."""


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
        self.pulse: ValvePulse | None = None

    def admit(self, patient: Patient | None, watch: PulseWatch, limits: LimitWatch) -> None:
        """The budget stays, so that a discharge and a new admission cannot refill it."""
        self.patient, self.watch, self.limits = patient, watch, limits
        self.occlusion = Occlusion()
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

    def interlock(self) -> Interlock | None:
        now_s = self._timeline.now_s
        if (
            reason := self.why_not_armable()
            or self.disarmed
            or self.occlusion.reason
            or self.budget.shortfall(now_s)
        ):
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
            self.pulse = ValvePulse(self._line, time_s, self._settings.flush.pulse_s, self.budget.pulse_ml)
            self._timeline.emit(self.pulse)
            self._timeline.at_time(
                time_s + self.pulse.duration_s + _CHECK_UNTIL_S, partial(self._check, self.pulse, usual)
            )
        return interlock

    def tick(self) -> None:
        if self.watch.signal is Signal.PULSATILE and self._has_fresh_beat(self._timeline.now_s):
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
        after_pulse = not self.budget.pulses or (bool(beats) and beats[-1].time_s > self.budget.pulses[-1][0])
        return after_pulse and bool(beats) and now_s - beats[-1].time_s < 2 * beats[-1].duration_s + 1

    def _line_not_ready(self, now_s: float) -> str:
        if self.budget.pulses and now_s - self.budget.pulses[-1][0] < self._settings.flush.spacing_s:
            return f"the last flush was under {self._settings.flush.spacing_s:g} s ago"
        if self.watch.signal is not Signal.PULSATILE or not self._has_fresh_beat(now_s):
            return "there is no valid pulse"
        if len(self.watch.valid_beats) < _BEATS_OF_RHYTHM:
            return "the rhythm is not learnt yet"
        if now_s - self.handled_s < _QUIET_AFTER_HANDLING_S:
            return "the line is being sampled, zeroed or flushed"
        usual, last = (
            self.watch.usual(),
            self._measured.read(self._timeline.now - self._timeline.sample_at(0.3), self._timeline.now),
        )
        if not (usual and 0.5 * usual.diastolic < last.min() <= last.max() < 1.5 * usual.systolic):
            return "the pressure has just left its range"
        return ""

    def _check(self, pulse: ValvePulse, usual: Pressures) -> None:
        at, closed_s = self._timeline.sample_at, pulse.time_s + pulse.duration_s
        peak = float(self._measured.read(at(pulse.time_s), at(closed_s + _CHECK_FROM_S)).max())
        trough = float(self._measured.read(at(closed_s + _CHECK_FROM_S), self._timeline.now).min())
        if trough > max(usual.mean + 25, (usual.mean + usual.systolic) / 2):
            self._alarms.start(self._line, AlarmKind.VALVE_STUCK_OPEN, value=trough)
            self.disarm("the pressure stayed high after a pulse")
        elif self.pulse is not pulse:
            return
        elif math.isnan(trough):
            self.disarm("the signal was lost during a pulse, so the valve was not seen to close")
        elif peak < usual.systolic + 15:
            self._alarms.start(self._line, AlarmKind.VALVE_NO_PRESSURE, value=peak)
            self.disarm("a pulse raised no pressure")
