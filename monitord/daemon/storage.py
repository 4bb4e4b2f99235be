"""The task that writes records to the database, off the event loop."""

from collections import deque
from collections.abc import Callable
from typing import TypeVar

import anyio
import anyio.to_thread
from sqlalchemy import Connection

from monitord.config import Settings
from monitord.daemon.system_alarms import SystemAlarms
from monitord.store.database import migrate, open_database
from monitord.store.writer import Entry, write_entries

Result = TypeVar("Result")


class Storage:
    def __init__(self, settings: Settings, alarms: SystemAlarms) -> None:
        self._database = open_database(settings)
        self._waiting: deque[Entry] = deque()

    async def open(self) -> None:
        """Before any bed starts."""
        await anyio.to_thread.run_sync(migrate, self._database)

    def put(self, entry: Entry) -> None:
        """Never blocks."""
        self._waiting.append(entry)

    async def transact(self, work: Callable[[Connection], Result]) -> Result:
        def run() -> Result:
            with self._database.begin() as connection:
                return work(connection)

        return await anyio.to_thread.run_sync(run)

    async def run(self) -> None:
        while True:
            await anyio.sleep(0.5)
            await self.flush()

    async def flush(self) -> None:
        """Also called once after the beds have stopped, with about a second to spare."""
        entries = [self._waiting.popleft() for _ in range(len(self._waiting))]
        if entries:
            with anyio.CancelScope(shield=True):
                await self.transact(lambda connection: write_entries(connection, entries))
