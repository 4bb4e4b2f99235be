"""Who lies in the bed: whether a change of name is a change of person, and what follows from one.

A new person gets a new `PersonState` and new monitors, so nothing needs resetting. Alarms and
corrections end before the change goes on the record, so that each lies in the record of one patient.
"""

from collections.abc import Callable

from monitord.core.commands import AssignPatient
from monitord.core.events.actions import MONITORD, PatientChange
from monitord.core.events.alarms import AlarmKind, AlarmState
from monitord.engine.alarms.pulse_watch import ARRESTED_MMHG, Signal
from monitord.engine.context import BedContext
from monitord.engine.line import LineMonitor
from monitord.engine.valve import arming

_EMPTY_BED_ALARMS = (
    AlarmKind.NO_SIGNAL,
    AlarmKind.NO_PULSE,
    AlarmKind.LINE_BLOCKED,
    AlarmKind.DISCONNECTION,
    AlarmKind.NO_VALID_BEATS,
)
_EMPTY_S = 900
"""No discharge says when a person without a name has left. Zeroing or a new dressing takes far less."""


class Occupancy:
    def __init__(self, bed: BedContext, new_monitors: Callable[[], dict[str, LineMonitor]]) -> None:
        self._bed = bed
        self._new_monitors = new_monitors
        self.lines = new_monitors()

    def assign(self, command: AssignPatient) -> None:
        bed, memory, new = self._bed, self._bed.memory, command.patient
        old, claimants = memory.person.patient, tuple(each.age_group for each in command.claimants)
        if (new, claimants) == (memory.person.identity, memory.person.claimants):
            return
        if new:
            same = command.same_person or memory.is_same_person(new)
        else:
            same = bool(claimants) and memory.person.identity is None
        equipment_alarms = []
        if not same:
            self._end_person("the patient changed" if new else "the patient was discharged")
            equipment_alarms = bed.alarms.end_all()
            self._begin_person()
            memory.person.vacated = not claimants
        memory.person.claimants = claimants
        if new:
            memory.identify(new)
        bound = memory.person.patient
        if bound != old:
            bed.timeline.emit(PatientChange(bed.timeline.now_s, old, bound, command.by, command.reason))
        if same and bound and not old:
            bed.alarms.restate()
        for alarm in equipment_alarms:
            bed.alarms.start(alarm.line, alarm.kind, alarm.detail, priority=alarm.priority)
        for line in self.lines.values():
            if new and memory.person.follows_child and not memory.person.may_be_child:
                line.limits.drop_those_for_a_child()
            line.on_new_details()
        memory.person.follows_child &= new is None

    def resume(self, outage_s: float) -> None:
        """Who lay in the bed while nothing watched it is not known."""
        person = self._bed.memory.person
        if person.was_seen and person.empty_since_s is None and outage_s >= _EMPTY_S:
            person.empty_since_s = -outage_s
        self._end_nameless_person_if_gone()

    def tick(self) -> None:
        person, watches = self._bed.memory.person, [line.watch for line in self.lines.values()]
        if any(watch.shows_patient for watch in watches):
            person.was_seen, person.empty_since_s = True, None
        elif any(watch.signal is Signal.PULSELESS and watch.level > ARRESTED_MMHG for watch in watches):
            # It may be a blocked line, or a patient on a pump.
            person.empty_since_s = None
        elif person.was_seen and person.empty_since_s is None:
            person.empty_since_s = self._bed.timeline.now_s
        self._end_nameless_person_if_gone()
        self._bed.alarms.remind(skipped=_EMPTY_BED_ALARMS if person.vacated and not person.claimants else ())

    def _end_nameless_person_if_gone(self) -> None:
        person, now_s = self._bed.memory.person, self._bed.timeline.now_s
        gone = person.empty_since_s is not None and now_s - person.empty_since_s >= _EMPTY_S
        if gone and person.identity is None and not person.claimants:
            self._forget_nameless_person()

    def _forget_nameless_person(self) -> None:
        """The alarms that say why the bed looks empty stand, as do those that nobody has seen."""
        bed, old, reason = (
            self._bed,
            self._bed.memory.person,
            f"the bed stood empty for {_EMPTY_S // 60} minutes",
        )
        self._end_person(reason)
        for alarm in list(old.alarms):
            if alarm.kind not in _EMPTY_BED_ALARMS and alarm.state is not AlarmState.LATCHED:
                bed.alarms.stop(alarm.line, alarm.kind)
        self._begin_person()
        new = bed.memory.person
        new.alarms, new.vacated, new.follows_child = old.alarms, old.vacated, False
        bed.timeline.emit(PatientChange(bed.timeline.now_s, None, None, MONITORD, reason))

    def _end_person(self, reason: str) -> None:
        for line in self.lines.values():
            line.correction.withdraw(reason)
            line.calibration.record_end_of_zero(reason)
            line.guard.flow.on_person_left()
            arming.let_lapse(line.context, reason)

    def _begin_person(self) -> None:
        self._bed.timeline.cancel_timers()
        self._bed.memory.replace_person()
        self.lines = self._new_monitors()
