"""Database calls off the event loop, each with a deadline."""

import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import TypeVar

import anyio
from sqlalchemy import Connection

from monitord.core.threads import detached
from monitord.storage.database import POOL_SIZE, Database, DatabaseUnavailable
from monitord.storage.schema import migrate

Result = TypeVar("Result")

PATIENCE_S = 10.0
"""Twice the database's own wait for a lock or a connection, so that its clearer error comes first."""


class DatabaseLink:
    def __init__(self, database: Database) -> None:
        self.database = database
        self._threads = anyio.Semaphore(POOL_SIZE)
        self._found = False
        # SQLite has one writer, and makes the others poll for their turn.
        self._writer = anyio.Lock() if database.path else nullcontext()

    async def prepare(self) -> None:
        """A long migration outlasts the wait, and a later call finds it done."""

        def run() -> None:
            # One that vanishes later is being restored or moved, and an empty one would be in the way.
            if not self._found:
                self.database.create_if_missing()
                self._found = True
            migrate(self.database)

        await self._patiently(run)

    async def write(self, work: Callable[[Connection], Result]) -> Result:
        async with self._writer:
            return await self._within(self.database.writing, work)

    async def read(self, work: Callable[[Connection], Result]) -> Result:
        return await self._within(self.database.reading, work)

    async def close(self) -> None:
        await self._patiently(self.database.close)

    async def _within(
        self,
        transaction: Callable[[], AbstractContextManager[Connection]],
        work: Callable[[Connection], Result],
    ) -> Result:
        given_up = threading.Event()

        def run() -> Result:
            with transaction() as connection:
                result = work(connection)
                if given_up.is_set():
                    raise DatabaseUnavailable("the caller has stopped waiting")
                return result

        try:
            return await self._patiently(run)
        finally:
            given_up.set()

    async def _patiently(self, run: Callable[[], Result]) -> Result:
        with anyio.move_on_after(PATIENCE_S):
            async with self._threads:
                return await detached(run)
        raise DatabaseUnavailable(f"no answer in {PATIENCE_S:g} s")
