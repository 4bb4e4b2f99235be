"""Storing each parcel once, in one transaction with the messages that report it."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

from sqlalchemy import Connection, exc, insert, select, update
from sqlalchemy.dialects import postgresql, sqlite

from monitord.events import Record
from monitord.events.messages import OutboundMessage
from monitord.store import chain, outbox
from monitord.store.database import cause_of, is_row_fault
from monitord.store.notes import Loss
from monitord.store.parcels import Parcel, note_parcel
from monitord.store.tables import TREND_NUMBERS, runs, trends

_EMPTY_TREND = dict.fromkeys((*TREND_NUMBERS, "extra"))


@dataclass(frozen=True, slots=True)
class Entry:
    record: Record
    messages: tuple[OutboundMessage, ...] = ()


def write_parcels(connection: Connection, parcels: Sequence[Parcel]) -> list[Loss]:
    """Skips what an earlier attempt stored. Returns what the database refused, which is on the record."""
    refused = []
    for origin, group in groupby(parcels, lambda parcel: parcel.origin):
        run, stored_through = lock_run(connection, origin)
        fresh = {parcel.number: parcel for parcel in group if parcel.number > stored_through}
        if fresh:
            refused += _write_around_faults(connection, run, list(fresh.values()))
            connection.execute(update(runs).where(runs.c.id == run).values(stored_through=max(fresh)))
    return refused


def lock_run(connection: Connection, origin: str) -> tuple[int, int]:
    """The lock makes a retry wait for an attempt that was given up but may yet commit."""
    query = select(runs.c.id, runs.c.stored_through).where(runs.c.origin == origin).with_for_update()
    if (row := connection.execute(query).first()) is None:
        dialect = sqlite if connection.dialect.name == "sqlite" else postgresql
        connection.execute(
            dialect.insert(runs).values(origin=origin, stored_through=0).on_conflict_do_nothing()
        )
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


def _write_around_faults(connection: Connection, run: int, parcels: Sequence[Parcel]) -> list[Loss]:
    cause = _attempt(connection, run, parcels)
    if cause is None:
        return []
    if half := len(parcels) // 2:
        parts = (parcels[:half], parcels[half:])
        return [loss for part in parts for loss in _write_around_faults(connection, run, part)]
    [parcel] = parcels
    row_lost = not parcel.messages or _attempt(connection, run, [replace(parcel, messages=())]) is not None
    loss = Loss(
        f"the database refused it: {cause}".encode("ascii", "replace").decode(),
        (parcel.bed,),
        parcel.at,
        parcel.at,
        trend_rows=int(row_lost and parcel.table == "trends"),
        audit_rows=int(row_lost and parcel.table == "audit"),
        messages=len(parcel.messages),
        # As ASCII, which a database of any encoding takes.
        content=json.dumps(json.loads(parcel.to_json())),
    )
    write_rows(connection, run, [note_parcel(parcel.origin, parcel.number, parcel.bed, parcel.at, loss)])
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
    return None
