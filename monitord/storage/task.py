"""The task that takes records to the database. Nothing that befalls the database reaches a bed."""

import logging
import secrets
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from itertools import count
from typing import TypeVar

import anyio
from sqlalchemy import Connection

from monitord.config import Settings
from monitord.core.errors import InputError
from monitord.core.events import SYSTEM, Record
from monitord.core.events.alarms import AlarmKind
from monitord.core.events.flushes import FlushTest
from monitord.storage.async_database import DatabaseLink
from monitord.storage.backlog import Backlog
from monitord.storage.custody import Custody
from monitord.storage.database import Database, DatabaseUnavailable
from monitord.storage.notes import Loss, Note, Strip, configuration_notes
from monitord.storage.pending_rows import PendingRow, row_of_note, row_of_record, row_of_strip
from monitord.storage.retention_task import keep_retention
from monitord.storage.sealing_task import keep_sealed, seal_new_rows
from monitord.storage.tenure_checks import is_change, rival_tenures
from monitord.storage.writer import Entry, store_once

log = logging.getLogger(__name__)

Result = TypeVar("Result")

_GATHER_S = 0.1
"""Rows that come together share a transaction."""
_RETRY_S = 0.5
_LOOK_S = 5.0
"""An outage is noticed also when there is nothing to store."""
_LEAST_FROZEN_S = 2.0
"""A transaction may stand still for half a lease, or this. Any longer, its locks would delay a takeover."""
_ALARM_AFTER_S = 2.0
"""A reconnection takes less, and is no news for a nurse."""
_LAST_WRITE_S, _LAST_COUNT_S = 0.8, 0.2
"""Together, the second that the daemon gives storage at exit."""


@dataclass(frozen=True, slots=True)
class StorageStatus:
    available: bool
    problem: str
    waiting_bytes: int
    dropped_rows: int
    """Since the daemon started."""


class Storage:
    def __init__(self, settings: Settings, report_alarm: Callable[[AlarmKind, bool, str], None]) -> None:
        self._settings = settings
        self._report_alarm = report_alarm
        self._started_at = datetime.now(UTC)
        """Before any bed's clock, so that a run's history opens with its configuration."""
        self._link = DatabaseLink(Database.of(settings, max(settings.database.lease_s / 2, _LEAST_FROZEN_S)))
        self._backlog = Backlog(settings.state_dir / "spool", settings.database.spool_mb * 1e6)
        self.origin, self._numbers = secrets.token_hex(16), count(1)
        self._lines = {(bed.id, line.name): line for bed in settings.beds for line in bed.lines}
        self.custody = Custody(settings, self._link, self.origin)
        self.caught_up = anyio.Event()
        """Set once the database has everything that an earlier run left in the spool."""
        self._prepared = False
        self._problem = ""
        self._failing_since: float | None = None
        self._arrival, self._commit, self._storing = anyio.Event(), anyio.Event(), anyio.Lock()

    async def open(self) -> None:
        """Before any bed starts. Raises `InputError` for what waiting cannot mend, but not for an outage."""
        await self._backlog.recover()
        try:
            await self._link.prepare()
            await self.custody.renew()
            self._prepared = True
        except DatabaseUnavailable as error:
            self._note_failure(str(error), time.monotonic() - _ALARM_AFTER_S)
        except InputError:
            await self._link.close()
            raise
        settings = self._settings.model_dump(mode="json")
        for bed, note in configuration_notes(settings, self.custody.holder.daemon).items():
            self.note(bed, note, self._started_at)

    def put(self, entry: Entry) -> None:
        """Never blocks, and never raises."""
        record, context = entry.record, {}
        if isinstance(record.event, FlushTest) and (line := self._lines.get((record.bed, record.event.line))):
            context["correction_settings"] = line.correction.model_dump(mode="json")
        try:
            row = row_of_record(self.origin, next(self._numbers), record, entry.messages, context)
        except (TypeError, ValueError) as error:
            reason = f"a {type(record.event).__name__} has no stored form ({type(error).__name__})"
            self._backlog.count(Loss(reason, (record.bed,), record.at, record.at, 0, 1, len(entry.messages)))
        else:
            self._backlog.add(row)
        self._arrival.set()

    def note(self, bed: str, note: Note, at: datetime | None = None) -> None:
        self._backlog.add(row_of_note(bed, at or datetime.now(UTC), note, self.origin, next(self._numbers)))
        self._arrival.set()

    def put_strip(self, alarm: Record, strip: Strip, signal: bytes) -> None:
        self._backlog.add(row_of_strip(self.origin, next(self._numbers), alarm, strip, signal))
        self._arrival.set()

    @property
    def lacks_room(self) -> bool:
        return self._backlog.lacks_room

    @property
    def owned_beds(self) -> frozenset[str]:
        """The configured beds that no other daemon is known to hold."""
        return self.custody.held

    def why_not_held(self, bed: str) -> str:
        return self.custody.why_not_held(bed)

    def next_commit(self) -> anyio.Event:
        """Set when entries have next been committed. Take it before looking at the database."""
        return self._commit

    def status(self) -> StorageStatus:
        problem = self._problem or self.custody.problem
        return StorageStatus(self._prepared, problem, self._backlog.size, self._backlog.dropped_rows)

    async def transact(self, work: Callable[[Connection], Result]) -> Result:
        """Raises `DatabaseUnavailable`. As with any database, the work may then still have been committed."""
        self._require_database()
        return await self._link.write(work)

    async def read(self, work: Callable[[Connection], Result]) -> Result:
        """On a snapshot, which holds up no writer. Raises `DatabaseUnavailable`."""
        self._require_database()
        return await self._link.read(work)

    async def run(self) -> None:
        async with anyio.create_task_group() as tasks:
            tasks.start_soon(self._backlog.keep_safe)
            tasks.start_soon(self.custody.run)
            tasks.start_soon(keep_retention, self, self._settings.database, self.origin)
            tasks.start_soon(keep_sealed, self, self._settings.database.seal_s)
            while True:
                self._arrival = anyio.Event()
                if not await self._store_backlog():
                    await anyio.sleep(_RETRY_S)
                    continue
                with anyio.move_on_after(_LOOK_S):
                    await self._arrival.wait()
                await anyio.sleep(_GATHER_S)

    async def flush(self) -> None:
        """Called once after the beds have stopped. What the database does not take at once stays spooled."""
        try:
            with anyio.move_on_after(_LAST_WRITE_S), suppress(DatabaseUnavailable):
                await self._backlog.spill()
                while self._prepared and self._backlog.size:
                    await self._store_oldest()
                await self.custody.renew(final=True)
                await seal_new_rows(self, closing=True)
        finally:
            with anyio.move_on_after(_LAST_COUNT_S, shield=True), suppress(DatabaseUnavailable):
                await self._backlog.close()
                await self._link.close()

    def _require_database(self) -> None:
        if not self._prepared:
            raise DatabaseUnavailable(self._problem or "the database is not open")

    async def _store_backlog(self) -> bool:
        while True:
            began = time.monotonic()
            try:
                if not self._prepared:
                    await self._link.prepare()
                await self._store_oldest()
            except (DatabaseUnavailable, InputError) as error:
                self._note_failure(str(error), began)
                return False
            except Exception as error:
                # Its text could quote a row.
                self._note_failure(f"unexpected {type(error).__name__}", began)
                return False
            self._note_success()
            if not self._backlog.size:
                self.caught_up.set()
                return True

    async def _store_oldest(self) -> None:
        self.custody.require_tenures()
        async with self._storing, self._backlog.oldest() as rows:
            refused = await self._link.write(partial(self._write, rows))
            for loss in refused:
                log.error("%s: a row is set aside in the audit trail: the database refused it", loss.beds[0])
            # A change may be stamped ahead of the signal, and so of the snapshot that holds it. Only one that
            # is stored after its row is then known to hold it.
            for bed in {row.bed for row in rows if is_change(row)} & self.custody.held:
                self.custody.note_change(bed)
            if rows:
                self._commit.set()
                self._commit = anyio.Event()

    def _write(self, rows: Sequence[PendingRow], connection: Connection) -> list[Loss]:
        holder, rivals = self.custody.holder, []
        if rows and not holder.sole:
            rivals = rival_tenures(connection, holder.daemon, rows)
            # An earlier release that was left running takes a lease, but begins no tenure.
            untold = {row.bed for row in rows} - {tenure.bed for tenure in rivals}
            rivals += [lease for lease in self.custody.rivals if lease.bed in untold]
        return store_once(connection, rows, rivals, holder.daemon)

    def _note_failure(self, problem: str, began: float) -> None:
        if problem != self._problem:
            log.warning("%s: %s; rows wait in the spool", self._link.database, problem)
        self._prepared, self._problem = False, problem
        self._failing_since = self._failing_since or began
        if time.monotonic() - self._failing_since >= _ALARM_AFTER_S:
            self._report_alarm(AlarmKind.DATABASE_DOWN, True, problem)

    def _note_success(self) -> None:
        if self._problem:
            log.info("%s takes rows again", self._link.database)
        self._prepared, self._problem, self._failing_since = True, "", None
        while self._link.mishaps:
            mishap, now = self._link.mishaps.pop(0), datetime.now(UTC)
            self.note(SYSTEM, Loss(mishap, (), now, now))
            self._report_alarm(AlarmKind.DATABASE_DOWN, True, mishap)
        self._report_alarm(AlarmKind.DATABASE_DOWN, bool(self.custody.problem), self.custody.problem)
