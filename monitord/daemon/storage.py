"""The task that writes records to the database, off the event loop."""

import secrets
from collections import deque
from collections.abc import Callable
from itertools import count
from typing import TypeVar

import anyio
import anyio.to_thread
from sqlalchemy import Connection

from monitord.config import Settings
from monitord.daemon.system_alarms import SystemAlarms
from monitord.store.database import Database
from monitord.store.parcels import Parcel, record_parcel
from monitord.store.schema import migrate
from monitord.store.writer import Entry, write_parcels

Result = TypeVar("Result")


class Storage:
    def __init__(self, settings: Settings, alarms: SystemAlarms) -> None:
        self._database = Database.of(settings)
        self._waiting: deque[Parcel] = deque()
        self._origin, self._numbers = secrets.token_hex(16), count(1)
        self._commit = anyio.Event()
        self.owned_beds = frozenset(bed.id for bed in settings.beds)

    async def open(self) -> None:
        """Before any bed starts."""
        self._database.create_if_missing()
        await anyio.to_thread.run_sync(migrate, self._database)

    def put(self, entry: Entry) -> None:
        """Never blocks."""
        self._waiting.append(record_parcel(self._origin, next(self._numbers), entry.record, entry.messages))

    def next_commit(self) -> anyio.Event:
        """Set when entries have next been committed. Take it before looking at the database."""
        return self._commit

    async def transact(self, work: Callable[[Connection], Result]) -> Result:
        def run() -> Result:
            with self._database.writing() as connection:
                return work(connection)

        return await anyio.to_thread.run_sync(run)

    async def read(self, work: Callable[[Connection], Result]) -> Result:
        def run() -> Result:
            with self._database.reading() as connection:
                return work(connection)

        return await anyio.to_thread.run_sync(run)

    async def run(self) -> None:
        while True:
            await anyio.sleep(0.2)
            await self.flush()

    async def flush(self) -> None:
        """Also called once after the beds have stopped, with about a second to spare."""
        parcels = [self._waiting.popleft() for _ in range(len(self._waiting))]
        if parcels:
            with anyio.CancelScope(shield=True):
                await self.transact(lambda connection: write_parcels(connection, parcels))
            self._commit.set()
            self._commit = anyio.Event()
