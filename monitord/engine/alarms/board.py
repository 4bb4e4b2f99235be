"""The life of an alarm.

A condition starts an alarm, and the alarm ends when the condition does. Acknowledging only quiets
it: if the condition lasts, a reminder makes it active again, so nothing can be switched off for
good. A high-priority alarm whose condition passes unseen stays latched until someone acknowledges
it. Every change is in `_TRANSITIONS`; a pair that is absent changes nothing.
"""

from collections.abc import Container
from dataclasses import replace
from enum import Enum, auto
from typing import Protocol

from monitord.core.errors import Refusal
from monitord.core.events.alarms import (
    ALARM_RULES,
    EQUIPMENT_ALARMS,
    NOTICES,
    Alarm,
    AlarmChange,
    AlarmKind,
    AlarmPhase,
    AlarmState,
    Priority,
)
from monitord.engine.lifetimes.memory import BedMemory

REMINDER_S = {Priority.HIGH: 120.0, Priority.MEDIUM: 300.0, Priority.LOW: 1800.0}
"""A judgement: time to treat a crisis, to see to a line, and to come by on the next round."""


class _Input(Enum):
    PRESENT = auto()
    GONE = auto()
    GONE_BUT_LATCHING = auto()
    ACKNOWLEDGE = auto()
    REMINDER_DUE = auto()
    NEW_PATIENT = auto()


_TRANSITIONS = {
    (AlarmState.CLEAR, _Input.PRESENT): (AlarmState.ACTIVE, AlarmPhase.START),
    (AlarmState.ACTIVE, _Input.GONE): (AlarmState.CLEAR, AlarmPhase.END),
    (AlarmState.ACTIVE, _Input.GONE_BUT_LATCHING): (AlarmState.LATCHED, AlarmPhase.LATCHED),
    (AlarmState.ACTIVE, _Input.ACKNOWLEDGE): (AlarmState.ACKNOWLEDGED, AlarmPhase.ACKNOWLEDGED),
    (AlarmState.ACTIVE, _Input.NEW_PATIENT): (AlarmState.CLEAR, AlarmPhase.END),
    (AlarmState.ACKNOWLEDGED, _Input.GONE): (AlarmState.CLEAR, AlarmPhase.END),
    (AlarmState.ACKNOWLEDGED, _Input.GONE_BUT_LATCHING): (AlarmState.CLEAR, AlarmPhase.END),
    (AlarmState.ACKNOWLEDGED, _Input.REMINDER_DUE): (AlarmState.ACTIVE, AlarmPhase.REMINDER),
    (AlarmState.ACKNOWLEDGED, _Input.NEW_PATIENT): (AlarmState.CLEAR, AlarmPhase.END),
    (AlarmState.LATCHED, _Input.PRESENT): (AlarmState.ACTIVE, AlarmPhase.RECURRED),
    (AlarmState.LATCHED, _Input.ACKNOWLEDGE): (AlarmState.CLEAR, AlarmPhase.END),
    (AlarmState.LATCHED, _Input.NEW_PATIENT): (AlarmState.CLEAR, AlarmPhase.END),
}


class AlarmSink(Protocol):
    @property
    def now_s(self) -> float: ...

    def emit(self, event: AlarmChange) -> None: ...


class AlarmBoard:
    """The alarms of one bed. Each is kept in the state of its lifetime: the bed's, or the person's."""

    def __init__(self, bed: str, sink: AlarmSink, memory: BedMemory) -> None:
        self._bed = bed
        self._sink = sink
        self._memory = memory

    @property
    def standing(self) -> tuple[Alarm, ...]:
        return (*self._memory.person.alarms, *self._memory.bed.alarms)

    def present(self, line: str, kind: AlarmKind) -> Alarm | None:
        """The alarm, if its condition still holds."""
        alarm = self._find(line, kind)
        return None if alarm is None or alarm.state is AlarmState.LATCHED else alarm

    def is_present(self, line: str, kind: AlarmKind) -> bool:
        return self.any_present(line, (kind,))

    def any_present(self, line: str, kinds: Container[AlarmKind]) -> bool:
        for alarm in self._memory.person.alarms + self._memory.bed.alarms:
            if alarm.kind in kinds and alarm.line == line and alarm.state is not AlarmState.LATCHED:
                return True
        return False

    def start(
        self,
        line: str,
        kind: AlarmKind,
        detail: str = "",
        *,
        priority: Priority | None = None,
        value: float | None = None,
        limit: float | None = None,
    ) -> None:
        alarm = self._find(line, kind)
        if alarm is None:
            bed = self._memory.bed
            bed.alarm_serial += 1
            name = f"{self._bed}-{bed.alarm_serial}"
            priority = priority or ALARM_RULES[kind].priority
            alarm = Alarm(
                name, f"{bed.token}:{name}", line, kind, priority, AlarmState.CLEAR, self._sink.now_s
            )
        elif alarm.state is not AlarmState.LATCHED:
            return
        self._apply(replace(alarm, detail=detail, value=value, limit=limit), _Input.PRESENT)

    def stop(self, line: str, kind: AlarmKind) -> None:
        if alarm := self._find(line, kind):
            self._apply(alarm, _Input.GONE_BUT_LATCHING if alarm.priority is Priority.HIGH else _Input.GONE)

    def explain(self, line: str, kind: AlarmKind, detail: str) -> None:
        """The cause of a standing alarm has changed. That is no new alarm, so nothing sounds or is sent."""
        if detail and (alarm := self.present(line, kind)) and alarm.detail != detail:
            home = self._home(kind)
            home[home.index(alarm)] = replace(alarm, detail=detail)

    def report(self, line: str, kind: AlarmKind, present: bool, detail: str = "") -> None:
        if present:
            self.start(line, kind, detail)
        else:
            self.stop(line, kind)

    def acknowledge(self, alarm_id: str, by: str) -> None:
        alarm = next((each for each in self.standing if each.id == alarm_id), None)
        if alarm is None:
            raise Refusal(f"no alarm {alarm_id!r} is standing")
        if alarm.state is AlarmState.ACKNOWLEDGED:
            raise Refusal(f"alarm {alarm_id} is already acknowledged by {alarm.acknowledged_by}")
        self._apply(
            replace(alarm, acknowledged_by=by, acknowledged_s=self._sink.now_s), _Input.ACKNOWLEDGE, by
        )
        if alarm.kind in NOTICES:
            self.stop(alarm.line, alarm.kind)

    def remind(self, skipped: Container[AlarmKind] = ()) -> None:
        for alarm in self.standing:
            since_s = None if alarm.kind in skipped else alarm.acknowledged_s
            if since_s is not None and self._sink.now_s - since_s >= REMINDER_S[alarm.priority]:
                self.sound_again(alarm, alarm.value)

    def sound_again(self, alarm: Alarm, value: float | None) -> None:
        self._apply(replace(alarm, value=value, acknowledged_by="", acknowledged_s=None), _Input.REMINDER_DUE)

    def end_all(self) -> list[Alarm]:
        """For a new person. Returns those of the equipment whose cause lasts, to be started anew."""
        lasting = [alarm for alarm in self._memory.bed.alarms if alarm.state is not AlarmState.LATCHED]
        for alarm in self.standing:
            self._apply(alarm, _Input.NEW_PATIENT)
        return lasting

    def restate(self) -> None:
        """For the record of a patient who has just been named. No alarm changes."""
        for alarm in self.standing:
            self._sink.emit(AlarmChange(self._sink.now_s, AlarmPhase.CONTINUED, alarm))

    def _home(self, kind: AlarmKind) -> list[Alarm]:
        return (self._memory.bed if kind in EQUIPMENT_ALARMS else self._memory.person).alarms

    def _find(self, line: str, kind: AlarmKind) -> Alarm | None:
        for alarm in self._memory.person.alarms + self._memory.bed.alarms:
            if alarm.kind is kind and alarm.line == line:
                return alarm
        return None

    def _apply(self, alarm: Alarm, happened: _Input, by: str = "") -> None:
        if (alarm.state, happened) not in _TRANSITIONS:
            return
        state, phase = _TRANSITIONS[alarm.state, happened]
        alarm, home = replace(alarm, state=state), self._home(alarm.kind)
        by_id = {each.id: each for each in (*home, alarm)}
        home[:] = [each for each in by_id.values() if each.state is not AlarmState.CLEAR]
        self._sink.emit(AlarmChange(self._sink.now_s, phase, alarm, by))
