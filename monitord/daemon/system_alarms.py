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


class SystemAlarms:
    def __init__(self, state_dir: Path, record: Callable[[Record], None]) -> None:
        self._record = record
        self._started = time.monotonic()
        self._file = MemoryFile(state_dir, SYSTEM)
        self._memory = self._file.load()
        self._board = AlarmBoard(SYSTEM, self, self._memory)

    @property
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
            tasks.start_soon(self._file.keep_saved, lambda: self._memory.aged(self.now_s))
            while True:
                await anyio.sleep(1)
                self._board.remind()

    def emit(self, event: AlarmChange) -> None:
        self._file.mark_changed()
        self._record(Record(SYSTEM, datetime.now(UTC), None, event))
