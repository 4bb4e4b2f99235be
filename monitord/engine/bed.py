"""The bed engine: samples and commands go in, events come out, and time is the sample count.

The events do not depend on how the samples are cut into blocks. Stages that need only the signal
run over a whole block and note the sample at which each finding became known; everything that
decides then runs from the timeline, in the order of those samples. So a live driver may `correct` every
small block, which is cheap, and `decide` only when that `is_due`, about once a second.
"""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from functools import partial

from monitord.config.beds import LineSettings
from monitord.core.commands import Acknowledge, AssignPatient, Command, LineCommand
from monitord.core.errors import InputError, Refusal
from monitord.core.events import Event
from monitord.core.events.actions import CONFIGURATION, MONITORD, StaffAction
from monitord.core.events.alarms import Alarm, AlarmKind
from monitord.core.events.flushes import FlushTest, Trigger
from monitord.core.samples import MAX_BLOCK_S, UNDECIDED_S, Samples
from monitord.core.terms import MAX_RATE_HZ, MIN_RATE_HZ, Patient
from monitord.dsp.flush_test.flush_finder import DetectedFlush
from monitord.dsp.quality.beat_tracker import Cycle
from monitord.engine.alarms.board import AlarmBoard
from monitord.engine.context import BedContext, LineContext
from monitord.engine.corrector_bank import CorrectorBanks, Seat
from monitord.engine.flush_tests import Examiner
from monitord.engine.lifetimes.memory import BedMemory
from monitord.engine.line import LineMonitor
from monitord.engine.occupancy import Occupancy
from monitord.engine.restart import fit_to_configuration, put_in_doubt
from monitord.engine.signal import BedSignals, LineSignal
from monitord.engine.staff_actions import carry_out, describe
from monitord.engine.status import BedStatus, status_of
from monitord.engine.timeline import Timeline, Turn
from monitord.engine.valve import arming
from monitord.engine.valve.driver_port import LOST, ValvePort

_NOTE_RUNNING_S = 60
"""So that an outage is timed well enough to end an arming or a nameless person."""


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
        first_test_s: float = 0.0,
        memory: BedMemory | None = None,
    ) -> None:
        if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
            raise InputError(f"the rate is {rate_hz:g} Hz, but must be {MIN_RATE_HZ:g} to {MAX_RATE_HZ:g} Hz")
        self.rate_hz = rate_hz
        self._settings = lines
        self.samples_taken = self._samples_searched = 0
        self.works_valve = False
        """A test is wanted or under way, so the driver must decide after every block."""
        self._seat: Seat | None = None
        self._examiner = examiner
        self._memory = memory = deepcopy(memory or BedMemory())
        self._memory_as_seen = deepcopy(memory)
        self._timeline = timeline = Timeline(rate_hz)
        self._alarms = AlarmBoard(bed, timeline, memory)
        self._context = BedContext(timeline, self._alarms, memory, valve_barred, first_test_s)
        self._signals = BedSignals(lines, rate_hz, respiration=respiration)
        for change in fit_to_configuration(memory, lines, self._alarms):
            timeline.emit(change)
        self._occupancy = Occupancy(self._context, self._new_monitors)
        self.valves = ValvePort(self._context, self._occupancy)
        self._resume(fixed_patient)
        self._plan_tick(1)

    @property
    def now_s(self) -> float:
        return self._timeline.now_s

    @property
    def alarms(self) -> tuple[Alarm, ...]:
        return self._alarms.standing

    @property
    def patient(self) -> Patient | None:
        """Whose record the values go to."""
        return self._memory.person.patient

    @property
    def identity(self) -> Patient | None:
        """Who is taken to lie in the bed, also while their claim is disputed."""
        return self._memory.person.identity

    @property
    def occupant(self) -> str:
        """Empty without a patient. It changes with the person, and not with their id."""
        return self._memory.person.mark if self.patient else ""

    @property
    def _lines(self) -> Mapping[str, LineMonitor]:
        return self._occupancy.lines

    @property
    def is_due(self) -> bool:
        """A second or a timer has run out. All else can wait, unless it `works_valve`."""
        return self._timeline.next_due <= self.samples_taken

    @property
    def has_room(self) -> bool:
        """Else the histories would lose what has yet to be decided."""
        return self.samples_taken - self._timeline.now <= UNDECIDED_S * self.rate_hz

    def feed(self, block: Samples) -> list[Event]:
        """`block` has a row per sample: the lines in order, then any respiration. NaN marks a gap."""
        step = int(MAX_BLOCK_S * self.rate_hz)
        for first in range(0, len(block), step):
            self.correct(block[first : first + step])
            self.decide()
        return self.take_events()

    def correct(self, block: Samples) -> None:
        """Take in a block of up to `MAX_BLOCK_S`, as far as its shown pressure. Only if `has_room`."""
        self._leave_seat()
        self._signals.append(block, self._calibrations())
        self.samples_taken += len(block)

    def take_seat(self, banks: CorrectorBanks) -> None:
        """For `correct_in_bank`, until the next `correct` or `decide`."""
        self._leave_seat()
        self._seat = banks.seat(self._signals, self._calibrations())

    def correct_in_bank(self, block: Samples) -> bool:
        """As `correct`, but with other beds. False without a seat, and for a block that makes it due."""
        taken = self.samples_taken + len(block)
        if not (self._seat and taken < self._timeline.next_due and self._seat.take(block)):
            return False
        self.samples_taken = taken
        return True

    def decide(self) -> None:
        """Catch up with the samples taken. What follows from them comes with `take_events`."""
        self._leave_seat()
        if self._samples_searched < self.samples_taken:
            # Noted first, so that samples on which the engine has failed do not fail each later command.
            self._samples_searched = self.samples_taken
            for name, signal in self._signals.lines.items():
                self._find(name, signal)
            self._timeline.run_until(self.samples_taken)
        self.works_valve = any(line.scheduler.needs_each_beat for line in self._lines.values())

    def finish(self) -> list[Event]:
        """The end of a recording."""
        for name, line in self._lines.items():
            for _, cycle in self._signals.lines[name].tracker.finish():
                self._on_cycle(name, cycle)
            line.tests.finish()
        return self.take_events()

    def take_events(self) -> list[Event]:
        """What the methods that return nothing have caused, refusals included."""
        return self._timeline.take_events()

    def conclude(self, test: FlushTest) -> None:
        self.decide()
        self._lines[test.line].tests.conclude(test)
        self._timeline.run_until(self._timeline.now)

    def command(self, command: Command, behind_s: float = 0.0) -> None:
        """Raises `Refusal` with the reason. A refused request is on the record too.

        `behind_s` is the signal from before the command that has yet to come.
        """
        self.decide()
        match command:
            case Acknowledge():
                self._alarms.acknowledge(command.alarm_id, command.by)
            case AssignPatient():
                self._occupancy.assign(command)
            case _:
                self._act(command, behind_s)
        self.decide()

    def report(self, kind: AlarmKind, present: bool, detail: str = "", line: str = "") -> None:
        """A technical condition that only the driver can see."""
        self._alarms.report(line, kind, present, detail)

    def lose_zero(self, line: str) -> None:
        """The audit trail shows a zero that a lost memory no longer holds."""
        if (own := self._memory.person.lines.get(line)) and self._memory.bed.is_new and own.offset is None:
            own.needs_zero = True

    def note_handover(self, action: str, detail: str) -> None:
        """This engine's memory came from the database."""
        self._timeline.emit(StaffAction("", self.now_s, action, MONITORD, detail))
        self._put_in_doubt(all_of_it=False)

    def doubt_memory(self, reason: str) -> None:
        """The memory may lack a zero, a limit, a disarming or a test's finding."""
        self._timeline.emit(StaffAction("", self.now_s, "doubt", MONITORD, reason))
        self._alarms.start("", AlarmKind.MEMORY_IN_DOUBT, reason)
        self.valves.disarm_all(LOST)
        self._put_in_doubt(all_of_it=True)

    def _put_in_doubt(self, *, all_of_it: bool) -> None:
        put_in_doubt(self._memory, self._settings, all_of_it=all_of_it)
        for line in self._lines.values():
            if line.context.own.flushes.distortion and not line.context.own.armed_by:
                line.scheduler.want(Trigger.DOUBT)

    def explain_gap(self, detail: str) -> None:
        self._context.gap_cause = detail

    def waveform(self, line: str, start: int, stop: int) -> tuple[Samples, Samples]:
        """Measured and shown pressure by sample number, for the last block and 30 s before it."""
        if self._seat:
            self._seat.hand_over()
        signal = self._signals.lines[line]
        return signal.measured.read(start, stop), signal.shown.read(start, stop)

    def waveform_end(self, line: str) -> int:
        """The first sample whose shown pressure is not final yet."""
        return self._signals.lines[line].shown.end + (self._seat.held if self._seat else 0)

    def status(self) -> BedStatus:
        return BedStatus(self.now_s, self.patient, tuple(map(status_of, self._lines.values())), self.alarms)

    def memory(self, elapsed_s: float = 0.0) -> BedMemory:
        """A copy of what outlasts a restart, on a time axis that begins `elapsed_s` from now."""
        memory = self._memory.aged(self.now_s + elapsed_s)
        memory.bed.running_s = -elapsed_s
        return memory

    def has_memory_changed(self) -> bool:
        """Since this was last asked."""
        if self._memory == self._memory_as_seen:
            return False
        self._memory_as_seen = deepcopy(self._memory)
        return True

    def _calibrations(self) -> list[tuple[float, float]]:
        return [line.calibration.in_force for line in self._lines.values()]

    def _leave_seat(self) -> None:
        if seat := self._seat:
            self._seat = None
            seat.leave()

    def _new_monitors(self) -> dict[str, LineMonitor]:
        return {
            line.name: LineMonitor(
                LineContext(self._context, line, signal.measured),
                signal,
                self._signals.respiration,
                self._examiner,
            )
            for line, signal in zip(self._settings, self._signals.lines.values(), strict=True)
        }

    def _find(self, name: str, signal: LineSignal) -> None:
        """Run the stages that depend on the signal alone, and put their findings on the timeline."""
        for flush in signal.finder.find():
            self._timeline.at(flush.decided, partial(self._on_flush, name, flush), Turn.FLUSH, name)
        for decided, cycle in signal.tracker.find():
            self._timeline.at(decided, partial(self._on_cycle, name, cycle), Turn.BEAT, name)

    def _on_flush(self, name: str, flush: DetectedFlush) -> None:
        self._lines[name].on_flush(flush)

    def _on_cycle(self, name: str, cycle: Cycle) -> None:
        for line, heartbeat in self._signals.heartbeats(name, cycle):
            self._lines[line].on_cycle(heartbeat)

    def _plan_tick(self, second: int) -> None:
        self._timeline.at(self._timeline.sample_at(second), partial(self._tick, second), Turn.SECOND)

    def _tick(self, second: int) -> None:
        for line in self._lines.values():
            line.tick(second)
        self._occupancy.tick()
        person = self._memory.person
        if second % _NOTE_RUNNING_S == 0 and (
            (person.was_seen and person.identity is None)
            or any(own.armed_by for own in person.lines.values())
        ):
            self._memory.bed.running_s = second
        self._plan_tick(second + 1)

    def _act(self, command: LineCommand, behind_s: float) -> None:
        if command.line not in self._lines:
            raise Refusal(f"there is no line {command.line!r}; this bed has {', '.join(self._lines)}")
        action, detail = describe(command)
        try:
            carry_out(command, self._lines[command.line], behind_s)
        except Refusal as refusal:
            self._timeline.emit(
                StaffAction(command.line, self.now_s, action, command.by, detail, str(refusal))
            )
            raise
        self._timeline.emit(StaffAction(command.line, self.now_s, action, command.by, detail))

    def _resume(self, fixed_patient: Patient | None) -> None:
        bed = self._memory.bed
        for line in self._lines.values():
            if line.correction.in_force:
                line.correction.withdraw("monitoring restarted")
            line.guard.flow.resume()
        self._occupancy.resume(-bed.running_s)
        if fixed_patient != bed.fixed_patient:
            bed.fixed_patient = fixed_patient
            self._occupancy.assign(AssignPatient(fixed_patient, CONFIGURATION))
        for line in self._lines.values():
            automatic = line.context.settings.flush.automatic and self.patient == fixed_patient
            configured = automatic and not line.guard.why_not_armable()
            arming.resume(line.context, configured=configured, outage_s=-bed.running_s)
            if line.context.own.armed_by:
                line.scheduler.want(Trigger.FIRST)
            elif line.context.own.flushes.distortion:
                line.scheduler.want(Trigger.DOUBT)
