"""The bed engine: samples and commands go in, events come out, and time is the sample count.

The events do not depend on how the samples are cut into blocks. Stages that need only the signal
run over a whole block and note the sample at which each finding became known; everything that
decides then runs from the timeline, in the order of those samples.
"""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial

import numpy as np

from monitord.config.beds import LineSettings
from monitord.core.commands import Acknowledge, AssignPatient, Command, LineCommand
from monitord.core.errors import InputError, Refusal
from monitord.core.events import Event
from monitord.core.events.actions import PatientChange, StaffAction
from monitord.core.events.alarms import Alarm, AlarmKind, AlarmState
from monitord.core.events.flushes import FlushTest, Trigger, ValveOpening
from monitord.core.samples import MAX_BLOCK_S, History, Samples, highest
from monitord.core.terms import MAX_RATE_HZ, MIN_RATE_HZ, Patient
from monitord.engine import line_snapshots
from monitord.engine.alarms.board import AlarmBoard
from monitord.engine.flush_tests import Examiner
from monitord.engine.line import LineMonitor
from monitord.engine.memory import BedMemory
from monitord.engine.staff_actions import carry_out, describe
from monitord.engine.status import BedStatus
from monitord.engine.timeline import Timeline

_EQUIPMENT_ALARMS = (
    AlarmKind.NO_SIGNAL,
    AlarmKind.VALVE_STUCK_OPEN,
    AlarmKind.VALVE_UNREACHABLE,
    AlarmKind.PATIENT_CONFLICT,
    AlarmKind.BED_TAKEN,
    AlarmKind.BED_FAULT,
    AlarmKind.OVERLOAD,
)
"""These outlast a change of patient."""
_VALVE_ALARMS = (AlarmKind.VALVE_UNREACHABLE, AlarmKind.VALVE_NO_PRESSURE)
_EMPTY_BED_ALARMS = (
    AlarmKind.NO_SIGNAL,
    AlarmKind.NO_PULSE,
    AlarmKind.DISCONNECTION,
    AlarmKind.NO_VALID_BEATS,
)
_IMPOSSIBLE = 1e9


class BedEngine:
    """With an `examiner` the engine judges flushes itself. Without one it emits each `FlushCapture`
    and is given the verdict through `conclude`. `valve_barred` says why no valve may be used.
    """

    def __init__(
        self,
        bed: str,
        lines: Sequence[LineSettings],
        rate_hz: float,
        *,
        respiration: bool = False,
        examiner: Examiner | None = None,
        fixed_patient: Patient | None = None,
        valve_barred: str = "",
        memory: BedMemory | None = None,
    ) -> None:
        if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
            raise InputError(f"the rate is {rate_hz:g} Hz, but must be {MIN_RATE_HZ:g} to {MAX_RATE_HZ:g} Hz")
        memory = memory or BedMemory()
        self.rate_hz = rate_hz
        self._timeline = timeline = Timeline(rate_hz)
        self._alarms = AlarmBoard(
            bed, lambda: timeline.now_s, timeline.emit, memory.token, memory.alarm_serial, memory.alarms
        )
        self._respiration = History(rate_hz) if respiration else None
        self._lines = {
            line.name: LineMonitor(
                line,
                timeline,
                self._alarms,
                self._respiration,
                examiner,
                no_valve=valve_barred if line.valve else "the line has no valve",
            )
            for line in lines
        }
        self._fixed_patient = fixed_patient
        self.patient: Patient | None = None
        self._resume(memory)
        timeline.at_time(1, partial(self._tick, 1))

    @property
    def now_s(self) -> float:
        return self._timeline.now_s

    @property
    def alarms(self) -> tuple[Alarm, ...]:
        return self._alarms.standing

    def feed(self, block: Samples) -> list[Event]:
        """`block` has a row per sample: the lines in order, then any respiration. NaN marks a gap."""
        if block.size and not highest(abs(block)) < _IMPOSSIBLE:
            block = np.where(abs(block) < _IMPOSSIBLE, block, np.nan)
        step = int(MAX_BLOCK_S * self.rate_hz)
        for first in range(0, len(block), step):
            part = block[first : first + step]
            if self._respiration:
                self._respiration.append(part[:, -1])
            for column, line in enumerate(self._lines.values()):
                line.take_in(part[:, column])
            self._timeline.run_until(self._timeline.now + len(part))
        return self.take_events()

    def finish(self) -> list[Event]:
        """The end of a recording."""
        for line in self._lines.values():
            line.finish()
        return self.take_events()

    def take_events(self) -> list[Event]:
        """What the methods that return nothing have caused, refusals included."""
        return self._timeline.take_events()

    def conclude(self, test: FlushTest) -> None:
        self._lines[test.line].tests.conclude(test)
        self._timeline.run_until(self._timeline.now)

    def command(self, command: Command) -> None:
        """Raises `Refusal` with the reason. A refused request is on the record too."""
        match command:
            case Acknowledge():
                self._alarms.acknowledge(command.alarm_id, command.by)
            case AssignPatient():
                self._assign(command)
            case _:
                self._act(command)

    def report(self, kind: AlarmKind, present: bool, detail: str = "", line: str = "") -> None:
        """A technical condition that only the driver can see."""
        self._alarms.report(line, kind, present, detail)

    def explain_gap(self, detail: str) -> None:
        for line in self._lines.values():
            line.watch.missing_detail = detail

    def disarm(self, line: str, reason: str) -> None:
        self._lines[line].guard.disarm(reason)

    def valve_found_open(self, line: str, reason: str) -> None:
        self._lines[line].guard.stuck(reason)

    def may_still_open(self, opening: ValveOpening) -> bool:
        """False if the valve was disarmed between the order and its moment."""
        guard = self._lines[opening.line].guard
        return guard.opening is opening and not guard.disarmed

    def opening_not_given(self, opening: ValveOpening) -> None:
        guard = self._lines[opening.line].guard
        if guard.opening is opening:
            guard.opening = None

    def waveform(self, line: str, start: int, stop: int) -> tuple[Samples, Samples]:
        """Measured and shown pressure by sample number, for the last block and 30 s before it."""
        monitor = self._lines[line]
        return monitor.measured.read(start, stop), monitor.correction.signal.read(start, stop)

    def waveform_end(self, line: str) -> int:
        """The first sample whose shown pressure is not final yet."""
        return self._lines[line].correction.signal.end

    def status(self) -> BedStatus:
        lines = tuple(line_snapshots.status_of(line, self.now_s) for line in self._lines.values())
        return BedStatus(self.now_s, self.patient, lines, self._alarms.standing)

    def memory(self) -> BedMemory:
        alarms, lines = (
            self._alarms,
            {name: line_snapshots.memory_of(line) for name, line in self._lines.items()},
        )
        return BedMemory(
            alarms.token,
            alarms.serial,
            alarms.standing,
            self.patient,
            self._fixed_patient,
            self._vacated,
            lines,
        )

    def _tick(self, second: int) -> None:
        for line in self._lines.values():
            line.tick(second)
        empty = self._vacated and not self._alarms.is_present("", AlarmKind.PATIENT_CONFLICT)
        self._alarms.remind(skipped=_EMPTY_BED_ALARMS if empty else ())
        self._timeline.at_time(second + 1, partial(self._tick, second + 1))

    def _act(self, command: LineCommand) -> None:
        if command.line not in self._lines:
            raise Refusal(f"there is no line {command.line!r}; this bed has {', '.join(self._lines)}")
        action, detail = describe(command)
        try:
            carry_out(command, self._lines[command.line], self._timeline, self._alarms)
        except Refusal as refusal:
            self._timeline.emit(
                StaffAction(command.line, self.now_s, action, command.by, detail, str(refusal))
            )
            raise
        self._timeline.emit(StaffAction(command.line, self.now_s, action, command.by, detail))

    def _assign(self, command: AssignPatient) -> None:
        old, new = self.patient, command.patient
        if new == old:
            return
        lasting: list[Alarm] = []
        if command.same_person and old and new:
            for line in self._lines.values():
                line.update(new)
        else:
            standing = self._alarms.standing
            lasting = [
                each
                for each in standing
                if each.kind in _EQUIPMENT_ALARMS and each.state is not AlarmState.LATCHED
            ]
            self._alarms.end_for_new_patient()
            for line in self._lines.values():
                line.admit(new)
        # In this order, so that each alarm starts and ends in the record of one patient.
        self.patient, self._vacated = new, new is None
        self._timeline.emit(PatientChange(self.now_s, old, new, command.by, command.reason))
        for alarm in lasting:
            self._alarms.start(
                alarm.line, alarm.kind, alarm.detail, priority=alarm.priority, limit=alarm.limit
            )

    def _resume(self, memory: BedMemory) -> None:
        self.patient, self._vacated = memory.patient, memory.vacated
        for alarm in memory.alarms:
            line = self._lines.get(alarm.line)
            if alarm.line and (line is None or (alarm.kind in _VALVE_ALARMS and line.settings.valve is None)):
                self._alarms.stop(alarm.line, alarm.kind)
        for line in self._lines.values():
            line.admit(memory.patient)
            if line.name in memory.lines:
                line_snapshots.restore(line, memory.lines[line.name])
        old, new = self.patient, self._fixed_patient
        if new != memory.fixed_patient:
            same_person = (
                old is not None and new is not None and (old.id, old.authority) == (new.id, new.authority)
            )
            self._assign(AssignPatient(new, "configuration", same_person=same_person))
        for line in self._lines.values():
            if line.settings.flush.automatic and self.patient == self._fixed_patient and not line.guard.held:
                with suppress(Refusal):
                    line.guard.arm()
                    line.scheduler.want(Trigger.FIRST)
