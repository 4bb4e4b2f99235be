"""Removing old rows, on the record.

A pass takes at most one day from each bed's trend and one from the audit trail. That keeps its
transactions short, and a clock that is wrong for a while cannot empty the database.
"""

from datetime import datetime, timedelta

from sqlalchemy import Connection, delete, func, select, update

from monitord.core.events import SYSTEM
from monitord.storage import chain
from monitord.storage.notes import Retirement
from monitord.storage.pending_rows import row_of_note
from monitord.storage.tables import audit, audit_head, leases, trends
from monitord.storage.writer import lock_run, write_rows

_MOST_AUDIT_ROWS = 20_000
"""In one pass, since every daemon's audit rows wait for it."""


def retire_trends(connection: Connection, origin: str, now: datetime, bed: str, days: int) -> None:
    run, _ = lock_run(connection, origin)
    oldest = connection.scalar(select(func.min(trends.c.at)).where(trends.c.bed == bed))
    if before := _expired_day_end(oldest, now, days):
        rows = connection.execute(delete(trends).where(trends.c.bed == bed, trends.c.at < before)).rowcount
        write_rows(connection, run, [row_of_note(bed, now, Retirement("trends", before, rows))])


def retire_audit(connection: Connection, origin: str, now: datetime, days: int) -> None:
    """The trail is shared, so it lasts as long as the most demanding of its recent daemons asks."""
    asked = connection.scalars(
        select(leases.c.audit_days).where(leases.c.until > now - timedelta(days))
    ).all()
    if None in asked:
        return
    run, _ = lock_run(connection, origin)
    head = chain.lock_head(connection)
    first = connection.execute(
        select(audit.c.sequence, audit.c.at).order_by(audit.c.sequence).limit(1)
    ).first()
    if first is None or not (before := _expired_day_end(first.at, now, max([days, *asked]))):
        return
    # Only a chain's beginning can go, so an old row that was stored late stays with its neighbours.
    kept = connection.scalar(
        select(audit.c.sequence).where(audit.c.at >= before).order_by(audit.c.sequence).limit(1)
    )
    expired = audit.c.sequence < min(kept or head.sequence + 1, first.sequence + _MOST_AUDIT_ROWS)
    last = connection.execute(
        select(audit.c.sequence, audit.c.hash).where(expired).order_by(audit.c.sequence.desc()).limit(1)
    ).one()
    connection.execute(update(audit_head).values(retired_through=last.sequence))
    rows = connection.execute(delete(audit).where(expired)).rowcount
    write_rows(connection, run, [row_of_note(SYSTEM, now, Retirement("audit", before, rows, *last))])


def _expired_day_end(oldest: datetime | None, now: datetime, days: int) -> datetime | None:
    """The end of the oldest row's day in UTC, if all of that day has expired."""
    if oldest is None:
        return None
    end = oldest.replace(hour=0, minute=0, second=0, microsecond=0) + timedelta(1)
    return end if end <= now - timedelta(days) else None
