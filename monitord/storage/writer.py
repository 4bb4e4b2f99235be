"""Storing each parcel once, in one transaction with the messages that report it."""

import json
import secrets
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

from sqlalchemy import Connection, exc, insert, select, update

from monitord.core.events import SYSTEM, Record
from monitord.core.events.messages import OutboundMessage
from monitord.storage import chain, outbox
from monitord.storage.audit_form import as_json_value
from monitord.storage.database import cause_of, insert_with_conflicts, is_row_fault
from monitord.storage.leases import Lease
from monitord.storage.notes import Loss
from monitord.storage.pending_rows import Parcel, loss_of, note_parcel, record_parcel
from monitord.storage.tables import TREND_NUMBERS, runs, trends

_EMPTY_TREND = dict.fromkeys((*TREND_NUMBERS, "extra"))


@dataclass(frozen=True, slots=True)
class Entry:
    record: Record
    messages: tuple[OutboundMessage, ...] = ()


def write_parcels(
    connection: Connection, parcels: Sequence[Parcel], rivals: Sequence[Lease] = ()
) -> list[Loss]:
    """Skips what an earlier attempt stored. Returns what the database refused, which is on the record."""
    refused = []
    for origin, group in groupby(parcels, lambda parcel: parcel.origin):
        run, stored_through = lock_run(connection, origin)
        fresh = {parcel.number: parcel for parcel in group if parcel.number > stored_through}
        if fresh:
            allowed = list(fresh.values())
            for lease in rivals:
                allowed = _yield_to(lease, allowed)
            refused += _write_around_faults(connection, run, allowed)
            connection.execute(update(runs).where(runs.c.id == run).values(stored_through=max(fresh)))
    return refused


def write_records(connection: Connection, records: Sequence[Record]) -> None:
    """For a command, which has no spool: the records are a run of their own."""
    origin = secrets.token_hex(16)
    write_parcels(connection, [record_parcel(origin, number, each) for number, each in enumerate(records, 1)])


def lock_run(connection: Connection, origin: str) -> tuple[int, int]:
    """The lock makes a retry wait for an attempt that was given up but may yet commit."""
    query = select(runs.c.id, runs.c.stored_through).where(runs.c.origin == origin).with_for_update()
    if (row := connection.execute(query).first()) is None:
        new = insert_with_conflicts(connection, runs).values(origin=origin, stored_through=0)
        connection.execute(new.on_conflict_do_nothing())
        row = connection.execute(query).one()
    return row.id, row.stored_through


def write_rows(connection: Connection, run: int, parcels: Sequence[Parcel]) -> None:
    def row(parcel: Parcel) -> dict[str, Any]:
        return parcel.values | {"run": run, "bed": parcel.bed, "at": parcel.at}

    if epochs := [_EMPTY_TREND | row(parcel) for parcel in parcels if parcel.table == "trends"]:
        connection.execute(insert(trends), epochs)
    outbox.enqueue(connection, [(parcel.bed, message) for parcel in parcels for message in parcel.messages])
    chain.append(
        connection, [row(each) | {"signal": each.signal} for each in parcels if each.table == "audit"]
    )


def _yield_to(lease: Lease, parcels: list[Parcel]) -> list[Parcel]:
    """A bed that another daemon holds gets no trend and no message from this one. Audit rows stay."""
    kept, withheld = [], []
    for parcel in parcels:
        if parcel.bed != lease.bed or parcel.at < lease.since:
            kept.append(parcel)
            continue
        withheld.append(parcel)
        if parcel.table == "audit":
            kept.append(replace(parcel, messages=()))
    if any(parcel.table == "trends" or parcel.messages for parcel in withheld):
        loss = replace(loss_of(withheld, f"the bed belongs to {lease.daemon}"), audit_rows=0)
        kept.append(note_parcel(lease.bed, loss.last, loss))
    return kept


def _write_around_faults(connection: Connection, run: int, parcels: Sequence[Parcel]) -> list[Loss]:
    cause = _attempt(connection, run, parcels)
    if cause is None:
        return []
    if half := len(parcels) // 2:
        parts = (parcels[:half], parcels[half:])
        return [loss for part in parts for loss in _write_around_faults(connection, run, part)]
    [parcel] = parcels
    # All in ASCII, which a database of any encoding takes.
    loss = loss_of(parcels, f"the database refused it: {cause}".encode("ascii", "replace").decode())
    loss = replace(loss, content=json.dumps(as_json_value(parcel)))
    if parcel.messages and _attempt(connection, run, [replace(parcel, messages=())]) is None:
        loss = replace(loss, trend_rows=0, audit_rows=0)
    write_rows(connection, run, [note_parcel(SYSTEM, parcel.at, loss)])
    return [loss]


def _attempt(connection: Connection, run: int, parcels: Sequence[Parcel]) -> str | None:
    """Why the database refused these parcels, if it did."""
    try:
        with connection.begin_nested():
            write_rows(connection, run, parcels)
    except exc.StatementError as error:
        if not is_row_fault(error):
            raise
        return cause_of(error)
    except (ValueError, TypeError, KeyError, OverflowError) as error:
        return type(error).__name__
    return None
