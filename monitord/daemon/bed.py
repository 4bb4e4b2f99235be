"""One bed in the daemon: its engine, its memory and its records.

A failure of its tasks is that bed's alarm and a restart, and touches no other bed.
"""

import logging
import time
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

import anyio

from monitord.acquisition.clock import SampleClock
from monitord.acquisition.devices.catalogue import BedDevices
from monitord.acquisition.devices.interfaces import Instrument, RateChanged
from monitord.config.beds import BedSettings
from monitord.core.commands import Command
from monitord.core.errors import Refusal
from monitord.core.events import Event, Record
from monitord.core.events.actions import PatientChange, StaffAction
from monitord.core.events.alarms import AlarmChange, AlarmKind, AlarmPhase, AlarmState
from monitord.core.events.flushes import FlushCapture
from monitord.core.events.vitals import Beat, Trend
from monitord.daemon.bed_tasks import BedTasks
from monitord.daemon.cross_validation import CrossValidator
from monitord.daemon.feeding import Feed
from monitord.daemon.memory_file import MemoryFile
from monitord.daemon.rounds import Rounds
from monitord.daemon.snapshot_order import SnapshotOrder
from monitord.daemon.valve_task import ValveTask
from monitord.engine.bed import BedEngine
from monitord.engine.lifetimes.memory import BedMemory
from monitord.engine.valve.driver_port import LOST
from monitord.storage.custody import Custody
from monitord.storage.handover import Snapshot

log = logging.getLogger(__name__)

_RESTART_S = 1.0
"""So that a fault that comes back at once does not fill a core."""


class BedRunner:
    def __init__(
        self,
        settings: BedSettings,
        devices: BedDevices,
        state_dir: Path,
        validator: CrossValidator,
        rounds: Rounds,
        record: Callable[[Record], None],
        why_not_held: Callable[[], str],
        first_test_s: float = 0.0,
        custody: Custody | None = None,
    ) -> None:
        self.settings = settings
        self.devices = devices
        self._validator = validator
        self._rounds = rounds
        self._record = record
        self._why_not_held = why_not_held
        self._first_test_s = first_test_s
        self._custody = custody
        self.is_shared = True
        """Whether `remember` last reached the database, where another daemon may need it."""
        self._is_running = custody is None or settings.id in custody.held
        self.file = MemoryFile(state_dir, settings.id)
        self._order = SnapshotOrder()
        self.last_fed = time.monotonic()
        """When the engine last took a block, on `time.monotonic`."""
        self.on_latency: Callable[[float], None] | None = None
        """Told, for each block, the seconds from its arrival until it was corrected."""
        self._start_engine(self.file.load())
        if self.file.was_unreadable:
            self.engine.valves.disarm_all(LOST)

    def catch_up(self) -> bool:
        """Decide on every sample that has come. False unless the bed runs; a failure restarts it alone."""
        return self._tasks is not None and self._tasks.queue.catch_up()

    def command(self, command: Command) -> None:
        """Raises `Refusal`. The samples that came before it are judged without it."""
        if not self._is_running:
            raise Refusal(f"another daemon has bed {self.settings.id}")
        self.catch_up()
        # A monitor that sends whole records has yet to send the signal from just before the command.
        is_behind = isinstance(source := self.devices.source, Instrument) and source.record_s > 0
        try:
            self.engine.command(command, self.clock.overdue() / self.clock.rate_hz if is_behind else 0.0)
        finally:
            self._publish(self.engine.take_events(), datetime.now(UTC) if is_behind else None)

    def report(self, kind: AlarmKind, present: bool, detail: str = "") -> None:
        self.engine.report(kind, present, detail)
        self._publish(self.engine.take_events())

    async def remember(self) -> bool:
        """True once the bed's memory, as it is now, is on the disk."""
        saved = await self.file.save(self._memory)
        self.is_shared = self._custody is None or await self._custody.share(self.settings.id)
        return saved

    def snapshot(self) -> Snapshot:
        if not self.file.serial:
            self.file.serial = 1
            self.file.mark_changed()
        known_until = self._order.of_snapshot(self.clock.wall_time(self.engine.now_s))
        return Snapshot(self.file.serial, known_until, self.file.encode(self._memory()))

    def take_up(self, memory: BedMemory) -> None:
        """Start afresh. The caller ends any tasks that still run, and starts them again."""
        old = self.engine.alarms if self._is_running and self.engine.samples_taken else ()
        self.put_down()
        self._is_running = True
        self._start_engine(memory)
        self.last_fed = time.monotonic()
        # The hospital has been told of these, and would never hear of their end.
        kept = {alarm.key for alarm in self.engine.alarms}
        ended = [replace(alarm, state=AlarmState.CLEAR) for alarm in old if alarm.key not in kept]
        self._publish([AlarmChange(0.0, AlarmPhase.END, alarm) for alarm in ended])
        if self.devices.valves:
            self.engine.valves.forget_flushes()

    def put_down(self) -> None:
        """Until its tasks have ended, nothing that they do is recorded."""
        self._is_running = False
        if self._tasks:
            self._tasks.queue.end()

    def doubt(self, reason: str) -> None:
        log.error("%s: what was known of this bed is in doubt: %s", self.settings.id, reason)
        self.engine.doubt_memory(reason)
        self._publish(self.engine.take_events())

    async def run(self) -> None:
        # The last save waits for the last decision.
        saving = anyio.CancelScope(shield=True)

        async def keep_saved() -> None:
            with saving:
                await self.file.keep_saved(self._memory)

        async with anyio.create_task_group() as tasks:
            tasks.start_soon(keep_saved)
            try:
                await self._keep_running()
            finally:
                saving.cancel()

    async def _keep_running(self) -> None:
        while True:
            try:
                await self._run_at_one_rate()
            except Exception as error:
                log.exception("%s: monitoring failed and restarts", self.settings.id)
                while isinstance(error, ExceptionGroup):
                    error = error.exceptions[0]
                self.report(AlarmKind.BED_FAULT, True, type(error).__name__)
                await anyio.sleep(_RESTART_S)
                self._start_engine(self._memory())

    async def _run_at_one_rate(self) -> None:
        try:
            await self._run_tasks()
        except* RateChanged:
            log.info("%s: the source gives %g Hz", self.settings.id, self.devices.source.rate_hz)
            self._start_engine(self._memory())

    def _start_engine(self, memory: BedMemory) -> None:
        settings, source = self.settings, self.devices.source
        self._patient = memory.person.patient
        self._tasks: BedTasks | None = None
        self.clock = SampleClock(source.rate_hz, source.speed)
        self.engine = BedEngine(
            settings.id,
            settings.lines,
            source.rate_hz,
            respiration=settings.respiration_channel is not None,
            fixed_patient=settings.patient.as_patient() if settings.patient else None,
            valve_barred=source.valve_barred,
            first_test_s=self._first_test_s,
            memory=memory,
        )
        self._feed = Feed(
            self.engine,
            self.clock if source.speed == 1 else None,
            self._why_not_held if self.devices.valves else None,
            self._on_corrected,
            partial(self._on_decided, self.engine),
        )

    def _why_shut(self, engine: BedEngine) -> str:
        """Asked as the valve moves, after `remember`."""
        if engine is not self.engine:
            return "the bed has been taken over since the order"
        return self._why_not_held() or ("" if self.is_shared else "the database has not counted this opening")

    def _memory(self) -> BedMemory:
        return self.engine.memory()

    async def _run_tasks(self) -> None:
        engine, clock = self.engine, self.clock
        lines = {line.name: line for line in self.settings.lines}
        self._publish(engine.take_events())
        for line in engine.status().lines:
            if lines[line.name].flush.automatic and line.disarmed:
                log.warning("%s %s: the valve is disarmed: %s", self.settings.id, line.name, line.disarmed)
        why_shut = partial(self._why_shut, engine)
        valves = {
            name: ValveTask(lines[name], valve, engine.valves, clock, self.remember, self.catch_up, why_shut)
            for name, valve in self.devices.valves.items()
        }
        source = self.devices.source
        self._tasks = BedTasks(self.settings, source, self._feed, valves, self._validator, self._rounds)
        await self._tasks.run(clock)

    def _on_corrected(self, arrived: float | None) -> None:
        self.last_fed = time.monotonic()
        if self.on_latency and arrived is not None:
            self.on_latency(self.last_fed - arrived)

    def _on_decided(self, engine: BedEngine, has_second_ended: bool) -> None:
        if engine is self.engine:
            if has_second_ended:
                self._save_any_change()
            self._publish(engine.take_events())

    def _save_any_change(self) -> None:
        if self.engine.has_memory_changed():
            self.file.mark_changed()
            if self._custody:
                self._custody.note_change(self.settings.id)

    def _publish(self, events: list[Event], given_at: datetime | None = None) -> None:
        """`given_at` is the time of the command that caused them, if the signal has yet to reach it."""
        if not self._is_running:
            return
        if self._tasks:
            for event in events:
                self._tasks.follow_up(event)
        recorded = [event for event in events if not isinstance(event, Beat | FlushCapture)]
        if recorded:
            self._save_any_change()
        for event in recorded:
            patient = self._patient
            if isinstance(event, PatientChange):
                patient, self._patient = event.new or event.old, event.new
            at = self.clock.wall_time(event.time_s)
            at = max(at, given_at) if given_at and _is_deed(event) else at
            at = at if isinstance(event, Trend) else self._order.of_record(at)
            self._record(Record(self.settings.id, at, patient, event, self.devices.source.simulated))


def _is_deed(event: Event) -> bool:
    """What somebody did. Its effects on the signal keep the time of the sample from which they hold."""
    is_answer = isinstance(event, AlarmChange) and event.phase is AlarmPhase.ACKNOWLEDGED
    return is_answer or isinstance(event, StaffAction | PatientChange)
