"""Alarms that concern the whole daemon, raised once rather than at every bed."""

import time
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path

import anyio

from monitord.core.events import SYSTEM, Record
from monitord.core.events.alarms import Alarm, AlarmChange, AlarmKind
from monitord.daemon.memory_file import MemoryFile
from monitord.engine.alarms.board import AlarmBoard
from monitord.engine.memory import BedMemory


class SystemAlarms:
    def __init__(self, state_dir: Path, record: Callable[[Record], None]) -> None:
        self._record = record
        self._started = time.monotonic()
        self._file = MemoryFile(state_dir, SYSTEM)
        memory = self._file.load()
        self._board = AlarmBoard(
            SYSTEM, self.now_s, self._emit, memory.token, memory.alarm_serial, memory.alarms
        )

    def now_s(self) -> float:
        return time.monotonic() - self._started

    @property
    def standing(self) -> tuple[Alarm, ...]:
        return self._board.standing

    def report(self, kind: AlarmKind, present: bool, detail: str = "") -> None:
        self._board.report("", kind, present, detail)

    def acknowledge(self, alarm_id: str, by: str) -> None:
        self._board.acknowledge(alarm_id, by)

    async def run(self) -> None:
        async with anyio.create_task_group() as tasks:
            tasks.start_soon(self._file.keep_saved, self._memory)
            while True:
                await anyio.sleep(1)
                self._board.remind()

    def _memory(self) -> BedMemory:
        return BedMemory(self._board.token, self._board.serial, self.standing).aged(self.now_s())

    def _emit(self, change: AlarmChange) -> None:
        self._file.mark_changed()
        self._record(Record(SYSTEM, datetime.now(UTC), None, change))
