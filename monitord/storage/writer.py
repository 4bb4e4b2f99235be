"""Storing each row once, in one transaction with the messages that report it."""

import json
import secrets
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from itertools import groupby
from typing import Any

from sqlalchemy import Connection, exc, select, update

from monitord.core.events import SYSTEM, Record
from monitord.core.events.messages import OutboundMessage
from monitord.core.terms import EPOCH_S
from monitord.storage import chain, outbox
from monitord.storage.audit_form import as_json_value
from monitord.storage.database import cause_of, insert_with_conflicts, is_row_fault
from monitord.storage.leases import Lease
from monitord.storage.notes import Loss
from monitord.storage.numbering import insert_numbered
from monitord.storage.pending_rows import PendingRow, loss_of, row_of_note, row_of_record
from monitord.storage.tables import runs, trends
from monitord.storage.tenure_checks import note_missed

_EMPTY_TREND = {column.name: None for column in trends.c if column.nullable}
"""Rows that are inserted together get only the columns that the first of them names."""


@dataclass(frozen=True, slots=True)
class Entry:
    record: Record
    messages: tuple[OutboundMessage, ...] = ()


def store_once(
    connection: Connection, rows: Sequence[PendingRow], rivals: Sequence[Lease] = (), daemon: str = ""
) -> list[Loss]:
    """Skips what an earlier attempt stored. Returns what the database refused, which is on the record."""
    refused = []
    for origin, group in groupby(rows, lambda row: row.origin):
        run, stored_through = lock_run(connection, origin)
        fresh = {row.number: row for row in group if row.number > stored_through}
        if fresh:
            allowed = list(fresh.values())
            for lease in rivals:
                allowed = _yield_to(lease, allowed)
            refused += _write_around_faults(connection, run, allowed)
            if daemon:
                note_missed(connection, daemon, list(fresh.values()))
            connection.execute(update(runs).where(runs.c.id == run).values(stored_through=max(fresh)))
    return refused


def write_records(connection: Connection, records: Sequence[Record]) -> None:
    """For a command, which has no spool: the records are a run of their own."""
    origin = secrets.token_hex(16)
    store_once(connection, [row_of_record(origin, number, each) for number, each in enumerate(records, 1)])


def lock_run(connection: Connection, origin: str) -> tuple[int, int]:
    """The lock makes a retry wait for an attempt that was given up but may yet commit."""
    query = select(runs.c.id, runs.c.stored_through).where(runs.c.origin == origin).with_for_update()
    if (row := connection.execute(query).first()) is None:
        new = insert_with_conflicts(connection, runs).values(origin=origin, stored_through=0)
        connection.execute(new.on_conflict_do_nothing())
        row = connection.execute(query).one()
    return row.id, row.stored_through


def write_rows(connection: Connection, run: int, rows: Sequence[PendingRow]) -> None:
    def columns(row: PendingRow) -> dict[str, Any]:
        return row.values | {"run": run, "bed": row.bed, "at": row.at}

    insert_numbered(
        connection, trends, [_EMPTY_TREND | columns(row) for row in rows if row.table == "trends"]
    )
    outbox.enqueue(connection, [(row.bed, message) for row in rows for message in row.messages])
    chain.append(
        connection, [columns(each) | {"signal": each.signal} for each in rows if each.table == "audit"]
    )


def _yield_to(lease: Lease, rows: list[PendingRow]) -> list[PendingRow]:
    """While another daemon has a bed, it gets no trend and no message from this one. Audit rows stay."""
    kept, withheld = [], []
    for row in rows:
        if not _falls_within(lease, row):
            kept.append(row)
            continue
        withheld.append(row)
        if row.table == "audit":
            kept.append(replace(row, messages=()))
    if any(row.table == "trends" or row.messages for row in withheld):
        loss = replace(loss_of(withheld, f"the bed belongs to {lease.daemon}"), audit_rows=0)
        kept.append(row_of_note(lease.bed, loss.last, loss))
    return kept


def _falls_within(lease: Lease, row: PendingRow) -> bool:
    end = row.at + timedelta(seconds=EPOCH_S if row.table == "trends" else 0)
    is_rival = row.bed == lease.bed and row.origin != lease.origin
    ended = (row.table == "trends" and lease.charted_until) or lease.ended
    return is_rival and end > lease.since and (ended is None or row.at < ended)


def _write_around_faults(connection: Connection, run: int, rows: Sequence[PendingRow]) -> list[Loss]:
    cause = _attempt(connection, run, rows)
    if cause is None:
        return []
    if half := len(rows) // 2:
        parts = (rows[:half], rows[half:])
        return [loss for part in parts for loss in _write_around_faults(connection, run, part)]
    [row] = rows
    # All in ASCII, which a database of any encoding takes.
    loss = loss_of(rows, f"the database refused it: {cause}".encode("ascii", "replace").decode())
    loss = replace(loss, content=json.dumps(as_json_value(row)))
    if row.messages and _attempt(connection, run, [replace(row, messages=())]) is None:
        loss = replace(loss, trend_rows=0, audit_rows=0)
    write_rows(connection, run, [row_of_note(SYSTEM, row.at, loss)])
    return [loss]


def _attempt(connection: Connection, run: int, rows: Sequence[PendingRow]) -> str | None:
    """Why the database refused these rows, if it did."""
    try:
        with connection.begin_nested():
            write_rows(connection, run, rows)
    except exc.StatementError as error:
        if not is_row_fault(error):
            raise
        return cause_of(error)
    except (ValueError, TypeError, KeyError, OverflowError) as error:
        return type(error).__name__
    return None
