"""One bed's group of tasks. Its failure is that bed's alarm and a restart, and touches no other bed."""

import logging
import time
from collections.abc import Callable
from pathlib import Path

import anyio
from anyio.abc import ObjectReceiveStream, TaskGroup

from monitord.acquisition.clock import SampleClock
from monitord.acquisition.devices.catalogue import BedDevices
from monitord.acquisition.task import Block, acquire
from monitord.config.beds import BedSettings
from monitord.core.commands import Command
from monitord.core.events import Event, Record
from monitord.core.events.actions import PatientChange
from monitord.core.events.alarms import AlarmKind
from monitord.core.events.flushes import FlushCapture, ValveOpening
from monitord.core.events.vitals import Beat, Trend
from monitord.daemon.cross_validation import CrossValidator
from monitord.daemon.memory_file import MemoryFile
from monitord.daemon.valve_task import ValveTask
from monitord.engine.bed import BedEngine
from monitord.engine.memory import BedMemory

log = logging.getLogger(__name__)

_QUEUED_BLOCKS = 64
_RESTART_S = 1.0
_HEALTHY_S = 30.0
_OVERLOAD_S, _RECOVERED_S = 2.0, 0.5


class BedRunner:
    def __init__(
        self,
        settings: BedSettings,
        devices: BedDevices,
        state_dir: Path,
        validator: CrossValidator,
        record: Callable[[Record], None],
    ) -> None:
        self.settings = settings
        self.devices = devices
        self._validator = validator
        self._record = record
        self._file = MemoryFile(state_dir, settings.id)
        self._lines = {line.name: line for line in settings.lines}
        self.last_fed = time.monotonic()
        """When the engine last took a block, on `time.monotonic`."""
        self.on_latency: Callable[[float], None] | None = None
        """Told, for each block, the seconds from its arrival until it was corrected."""
        self._start_engine(self._file.load())
        if self._file.was_unreadable:
            for line in self._lines:
                self.engine.disarm(line, "the record of earlier flushes was lost")

    def command(self, command: Command) -> None:
        """Raises `Refusal`."""
        try:
            self.engine.command(command)
        finally:
            self._publish(self.engine.take_events())

    def report(self, kind: AlarmKind, present: bool, detail: str = "") -> None:
        self.engine.report(kind, present, detail)
        self._publish(self.engine.take_events())

    async def remember(self) -> bool:
        """True once the bed's memory, as it is now, is on the disk."""
        return await self._file.save(self._memory)

    async def run(self) -> None:
        async with anyio.create_task_group() as tasks:
            tasks.start_soon(self._file.keep_saved, self._memory)
            while True:
                try:
                    await self._run_group()
                except Exception as error:
                    log.exception("%s: monitoring failed and restarts", self.settings.id)
                    while isinstance(error, ExceptionGroup):
                        error = error.exceptions[0]
                    self.report(AlarmKind.BED_FAULT, True, type(error).__name__)
                    await anyio.sleep(_RESTART_S)
                    self._start_engine(self._memory())

    def _start_engine(self, memory: BedMemory) -> None:
        settings, source = self.settings, self.devices.source
        self._patient = memory.patient
        self.clock = SampleClock(source.rate_hz, source.speed)
        self.engine = BedEngine(
            settings.id,
            settings.lines,
            source.rate_hz,
            respiration=settings.respiration_channel is not None,
            fixed_patient=settings.patient.as_patient() if settings.patient else None,
            valve_barred=source.valve_barred,
            memory=memory,
        )

    def _memory(self) -> BedMemory:
        return self.engine.memory().aged(self.engine.now_s)

    async def _run_group(self) -> None:
        source = self.devices.source
        self._publish(self.engine.take_events())
        for line in self.engine.status().lines:
            if self._lines[line.name].flush.automatic and line.disarmed:
                log.warning("%s %s: the valve is disarmed: %s", self.settings.id, line.name, line.disarmed)
        valves = {
            name: ValveTask(self._lines[name], valve, self.engine, self.clock, self.remember)
            for name, valve in self.devices.valves.items()
        }
        send, receive = anyio.create_memory_object_stream[Block](_QUEUED_BLOCKS if source.speed == 1 else 0)
        async with send, receive, anyio.create_task_group() as tasks:
            tasks.start_soon(acquire, self.settings.id, source, len(self.settings.channels), self.clock, send)
            for valve in valves.values():
                tasks.start_soon(valve.run)
            await self._correct(receive, valves, tasks)

    async def _correct(
        self, blocks: ObjectReceiveStream[Block], valves: dict[str, ValveTask], tasks: TaskGroup
    ) -> None:
        # A source that is not bound to the clock waits for verdicts, so that its speed changes no result.
        live = self.devices.source.speed == 1
        async for block in blocks:
            for event in self._feed(block, live):
                if isinstance(event, FlushCapture) and live:
                    tasks.start_soon(self._cross_validate, event)
                elif isinstance(event, FlushCapture):
                    await self._cross_validate(event)
                elif isinstance(event, ValveOpening) and live:
                    valves[event.line].order(event)
                elif isinstance(event, ValveOpening):
                    await valves[event.line].give(event, on_time=False)

    def _feed(self, block: Block, live: bool) -> list[Event]:
        engine, second = self.engine, int(self.engine.now_s)
        engine.explain_gap(block.fault)
        if block.disarm:
            for line in self.devices.valves:
                engine.disarm(line, block.disarm)
        events = engine.feed(block.samples)
        self.last_fed = time.monotonic()
        if self.on_latency:
            self.on_latency(self.last_fed - block.arrived)
        if int(engine.now_s) != second:
            self._watch_health(self.last_fed - self.clock.monotonic_time(engine.now_s) if live else 0.0)
            events += engine.take_events()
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

    def _publish(self, events: list[Event]) -> None:
        for event in events:
            if isinstance(event, Beat | FlushCapture):
                continue
            patient = self._patient
            if isinstance(event, PatientChange):
                patient, self._patient = event.new or event.old, event.new
            if not isinstance(event, Trend):
                self._file.mark_changed()
            at = self.clock.wall_time(event.time_s)
            self._record(Record(self.settings.id, at, patient, event, self.devices.source.simulated))
