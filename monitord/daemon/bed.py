"""One bed's group of tasks. Its failure is that bed's alarm and a restart, and touches no other bed."""

import logging
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import anyio
from anyio.abc import TaskGroup
from anyio.lowlevel import checkpoint

from monitord.acquisition.clock import SampleClock
from monitord.acquisition.devices.catalogue import BedDevices
from monitord.acquisition.devices.interfaces import RateChanged, StampedInstrument
from monitord.acquisition.task import Block, acquire
from monitord.config.beds import BedSettings
from monitord.core.commands import Command, SetProcedure
from monitord.core.errors import Refusal
from monitord.core.events import Event, Record
from monitord.core.events.actions import PatientChange
from monitord.core.events.alarms import AlarmChange, AlarmKind, AlarmPhase, AlarmState
from monitord.core.events.flushes import FlushCapture, ValveOpening
from monitord.core.events.vitals import Beat, Trend
from monitord.daemon.cross_validation import CrossValidator
from monitord.daemon.feeding import LiveFeed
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
_HEALTHY_S = 30.0
"""By then a restarted bed has been through beats, epochs and a first test."""
_OVERLOAD_S, _RECOVERED_S = 2.0, 0.5
"""A lag that begins to delay alarms, and one well under it, so that this alarm does not flicker."""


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
        self._tasks: TaskGroup | None = None
        """Of a live bed, while they run."""
        self._feed: LiveFeed | None = None
        self._valves: dict[str, ValveTask] = {}
        self._record = record
        self._why_not_held = why_not_held
        self._first_test_s = first_test_s
        self._custody = custody
        self.is_shared = True
        """Whether `remember` last reached the database, where another daemon may need it."""
        self._is_running = custody is None or settings.id in custody.held
        self.file = MemoryFile(state_dir, settings.id)
        self._order = SnapshotOrder()
        self._lines = {line.name: line for line in settings.lines}
        self.last_fed = time.monotonic()
        """When the engine last took a block, on `time.monotonic`."""
        self.on_latency: Callable[[float], None] | None = None
        """Told, for each block, the seconds from its arrival until it was corrected."""
        self._start_engine(self.file.load())
        if self.file.was_unreadable:
            self.engine.valves.disarm_all(LOST)

    def catch_up(self) -> bool:
        """Decide on every sample that has come. False unless the bed runs; a failure restarts it alone."""
        return self._feed is not None and self._feed.catch_up()

    def command(self, command: Command) -> None:
        """Raises `Refusal`. The samples that came before it are judged without it."""
        if not self._is_running:
            raise Refusal(f"another daemon has bed {self.settings.id}")
        self.catch_up()
        if isinstance(command, SetProcedure) and isinstance(self.devices.source, StampedInstrument):
            command = replace(command, behind_s=self.clock.overdue() / self.clock.rate_hz)
        try:
            self.engine.command(command)
        finally:
            self._publish(self.engine.take_events())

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
        self._is_running, self._tasks = True, None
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
        if self._feed:
            self._feed.end()

    def doubt(self, reason: str) -> None:
        log.error("%s: what was known of this bed is in doubt: %s", self.settings.id, reason)
        self.engine.doubt_memory(reason)
        self._publish(self.engine.take_events())

    async def run(self) -> None:
        if self.engine.samples_taken:
            # The tasks of an earlier holding gave it their last blocks.
            self._start_engine(self._memory())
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
            await self._run_group()
        except* RateChanged:
            log.info("%s: the source gives %g Hz", self.settings.id, self.devices.source.rate_hz)
            self._start_engine(self._memory())

    def _start_engine(self, memory: BedMemory) -> None:
        settings, source = self.settings, self.devices.source
        self._patient = memory.person.patient
        self._checked_second, self._fault = 0, ""
        self._second_ended_s: float | None = None
        """The end of the block that completed the oldest second which is still undecided."""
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

    def _why_shut(self, engine: BedEngine) -> str:
        """Asked as the valve moves, after `remember`."""
        if engine is not self.engine:
            return "the bed has been taken over since the order"
        return self._why_not_held() or ("" if self.is_shared else "the database has not counted this opening")

    def _memory(self) -> BedMemory:
        return self.engine.memory()

    async def _run_group(self) -> None:
        source = self.devices.source
        self._publish(self.engine.take_events())
        for line in self.engine.status().lines:
            if self._lines[line.name].flush.automatic and line.disarmed:
                log.warning("%s %s: the valve is disarmed: %s", self.settings.id, line.name, line.disarmed)
        why_shut = partial(self._why_shut, self.engine)
        self._valves = {
            name: ValveTask(
                self._lines[name],
                valve,
                self.engine.valves,
                self.clock,
                self.remember,
                self.catch_up,
                why_shut,
            )
            for name, valve in self.devices.valves.items()
        }
        self._feed = feed = LiveFeed(self.engine, self._rounds, self._correct, self._decide)
        put = feed.put if source.speed == 1 else self._feed_in_step
        try:
            async with anyio.create_task_group() as tasks:
                self._tasks = tasks if source.speed == 1 else None
                tasks.start_soon(
                    acquire, self.settings.id, source, len(self.settings.channels), self.clock, put
                )
                for valve in self._valves.values():
                    tasks.start_soon(valve.run)
                await feed.run()
        finally:
            self._tasks = None
            self._decide_on_the_rest()

    def _decide_on_the_rest(self) -> None:
        try:
            self._decide()
        except Exception:
            log.exception("%s: the last samples could not be judged", self.settings.id)

    async def _feed_in_step(self, block: Block) -> None:
        """A source that is not bound to the clock waits for verdicts, so that its speed changes no result."""
        self._correct(block)
        for event in self._decide():
            if isinstance(event, FlushCapture):
                await self._cross_validate(event)
            elif isinstance(event, ValveOpening):
                await self._valves[event.line].give(event, on_time=False)
        await checkpoint()

    def _correct(self, block: Block) -> None:
        engine = self.engine
        if block.fault != self._fault:
            # The seconds before this block keep their own cause.
            self._decide()
            self._fault = block.fault
            engine.explain_gap(block.fault)
        if block.disarm:
            engine.valves.disarm_all(block.disarm)
        engine.correct(block.samples)
        self.last_fed = time.monotonic()
        taken_s = engine.samples_taken / engine.rate_hz
        if self._second_ended_s is None and int(taken_s) != self._checked_second:
            self._second_ended_s = taken_s
        if self.on_latency and len(block.samples):
            self.on_latency(self.last_fed - block.arrived)

    def _decide(self) -> list[Event]:
        engine = self.engine
        if self._valves:
            engine.valves.set_not_held(self._why_not_held())
        engine.decide()
        if self._second_ended_s is not None:
            lag_s = time.monotonic() - self.clock.monotonic_time(self._second_ended_s)
            self._checked_second, self._second_ended_s = int(engine.now_s), None
            self._watch_health(lag_s if self.devices.source.speed == 1 else 0.0)
            self._save_any_change()
        events = engine.take_events()
        self._publish(events)
        return events

    def _watch_health(self, lag_s: float) -> None:
        if lag_s > _OVERLOAD_S or lag_s < _RECOVERED_S:
            self.engine.report(AlarmKind.OVERLOAD, lag_s > _OVERLOAD_S, f"{lag_s:.1f} s behind the signal")
        if self.engine.now_s > _HEALTHY_S:
            self.engine.report(AlarmKind.BED_FAULT, False)

    async def _cross_validate(self, capture: FlushCapture) -> None:
        self.engine.conclude(await self._validator.judge(capture, self._lines[capture.line].correction))
        self._publish(self.engine.take_events())

    def _save_any_change(self) -> None:
        if self.engine.has_memory_changed():
            self.file.mark_changed()
            if self._custody:
                self._custody.note_change(self.settings.id)

    def _publish(self, events: list[Event]) -> None:
        if not self._is_running:
            return
        if self._tasks:
            for event in events:
                if isinstance(event, FlushCapture):
                    self._tasks.start_soon(self._cross_validate, event)
                elif isinstance(event, ValveOpening):
                    self._valves[event.line].order(event)
        recorded = [event for event in events if not isinstance(event, Beat | FlushCapture)]
        if recorded:
            self._save_any_change()
        for event in recorded:
            patient = self._patient
            if isinstance(event, PatientChange):
                patient, self._patient = event.new or event.old, event.new
            at = self.clock.wall_time(event.time_s)
            at = at if isinstance(event, Trend) else self._order.of_record(at)
            self._record(Record(self.settings.id, at, patient, event, self.devices.source.simulated))
