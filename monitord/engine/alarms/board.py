"""The life of an alarm.

A condition starts an alarm, and the alarm ends when the condition does. Acknowledging only quiets
it: if the condition lasts, a reminder makes it active again, so nothing can be switched off for
good. A high-priority alarm whose condition passes unseen stays latched until someone acknowledges
it. Every change is in `_TRANSITIONS`; a pair that is absent changes nothing.
"""

from collections.abc import Callable, Container, Iterable
from dataclasses import replace
from enum import Enum, auto

from monitord.core.errors import Refusal
from monitord.core.events.alarms import (
    ALARM_RULES,
    Alarm,
    AlarmChange,
    AlarmKind,
    AlarmPhase,
    AlarmState,
    Priority,
)

REMINDER_S = {Priority.HIGH: 120.0, Priority.MEDIUM: 300.0, Priority.LOW: 1800.0}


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


class AlarmBoard:
    """The alarms of one bed. `token` tells this board's alarms from those of any that came before."""

    def __init__(
        self,
        bed: str,
        now_s: Callable[[], float],
        emit: Callable[[AlarmChange], None],
        token: str = "",
        serial: int = 0,
        standing: Iterable[Alarm] = (),
    ) -> None:
        self._bed = bed
        self._now_s = now_s
        self._emit = emit
        self.token = token
        self.serial = serial
        self._alarms = {(alarm.line, alarm.kind): alarm for alarm in standing}

    @property
    def standing(self) -> tuple[Alarm, ...]:
        return tuple(self._alarms.values())

    def present(self, line: str, kind: AlarmKind) -> Alarm | None:
        """The alarm, if its condition still holds."""
        alarm = self._alarms.get((line, kind))
        return None if alarm is None or alarm.state is AlarmState.LATCHED else alarm

    def is_present(self, line: str, kind: AlarmKind) -> bool:
        return self.present(line, kind) is not None

    def any_present(self, line: str, kinds: Iterable[AlarmKind]) -> bool:
        return bool(self._alarms) and any(self.is_present(line, kind) for kind in kinds)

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
        alarm = self._alarms.get((line, kind))
        if alarm is None:
            self.serial += 1
            name = f"{self._bed}-{self.serial}"
            priority = priority or ALARM_RULES[kind].priority
            alarm = Alarm(name, f"{self.token}:{name}", line, kind, priority, AlarmState.CLEAR, self._now_s())
        elif alarm.state is not AlarmState.LATCHED:
            return
        self._apply(replace(alarm, detail=detail, value=value, limit=limit), _Input.PRESENT)

    def stop(self, line: str, kind: AlarmKind) -> None:
        if alarm := self._alarms.get((line, kind)):
            self._apply(alarm, _Input.GONE_BUT_LATCHING if alarm.priority is Priority.HIGH else _Input.GONE)

    def report(self, line: str, kind: AlarmKind, present: bool, detail: str = "") -> None:
        if present:
            self.start(line, kind, detail)
        else:
            self.stop(line, kind)

    def acknowledge(self, alarm_id: str, by: str) -> None:
        alarm = next((each for each in self._alarms.values() if each.id == alarm_id), None)
        if alarm is None:
            raise Refusal(f"no alarm {alarm_id!r} is standing")
        if alarm.state is AlarmState.ACKNOWLEDGED:
            raise Refusal(f"alarm {alarm_id} is already acknowledged by {alarm.acknowledged_by}")
        self._apply(replace(alarm, acknowledged_by=by, acknowledged_s=self._now_s()), _Input.ACKNOWLEDGE, by)

    def remind(self, skipped: Container[AlarmKind] = ()) -> None:
        for alarm in self.standing:
            since_s = None if alarm.kind in skipped else alarm.acknowledged_s
            if since_s is not None and self._now_s() - since_s >= REMINDER_S[alarm.priority]:
                self._apply(replace(alarm, acknowledged_by="", acknowledged_s=None), _Input.REMINDER_DUE)

    def end_for_new_patient(self) -> None:
        for alarm in self.standing:
            self._apply(alarm, _Input.NEW_PATIENT)

    def _apply(self, alarm: Alarm, happened: _Input, by: str = "") -> None:
        if (alarm.state, happened) not in _TRANSITIONS:
            return
        state, phase = _TRANSITIONS[alarm.state, happened]
        alarm = replace(alarm, state=state)
        if state is AlarmState.CLEAR:
            del self._alarms[alarm.line, alarm.kind]
        else:
            self._alarms[alarm.line, alarm.kind] = alarm
        self._emit(AlarmChange(self._now_s(), phase, alarm, by))
