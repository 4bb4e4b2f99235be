"""Checking the audit trail against its hash chain."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

from sqlalchemy import Connection, Select, Text, select, type_coerce

from monitord.core.events import SYSTEM
from monitord.storage.audit_form import AuditKind, stored_event
from monitord.storage.chain import START, ChainLink, row_hash
from monitord.storage.notes import Retirement
from monitord.storage.tables import audit, audit_head

_FAULTS_LISTED = 100
"""Further faults are only counted, since a damaged trail may have one in every row."""
_STREAMED = {"yield_per": 50}
"""Few rows at a time, since each may hold a signal."""


@dataclass(slots=True)
class Verification:
    start: ChainLink
    """What the first row hangs from: `START`, or the last row that retention removed."""
    head: ChainLink
    rows: int = 0
    fault_count: int = 0
    faults: list[str] = field(default_factory=list)
    """The first of them."""

    def add_fault(self, fault: str) -> None:
        self.fault_count += 1
        if len(self.faults) < _FAULTS_LISTED:
            self.faults.append(fault)


def verify(connection: Connection, noted: ChainLink | None = None) -> Verification:
    """`noted` is a head from an earlier check, which the chain must still pass through."""
    start = _start(connection)
    result = Verification(start, start)
    hash_at_noted = start.hash if noted and noted.sequence == start.sequence else None
    for row in _rows(connection, _stored().order_by(audit.c.sequence)):
        previous, result.head = result.head, ChainLink(row["sequence"], row["hash"])
        result.rows += 1
        if row["sequence"] > previous.sequence + 1:
            result.add_fault(f"{_span(previous.sequence + 1, row['sequence'] - 1)} missing")
        elif not _follows(previous.hash, row):
            result.add_fault(f"row {row['sequence']} does not match its hash: it was edited, or moved")
        if noted and noted.sequence == row["sequence"]:
            hash_at_noted = row["hash"]
    _check_end(connection, result)
    if noted and hash_at_noted != noted.hash:
        result.add_fault(_noted_fault(noted, result))
    return result


def row_is_sound(connection: Connection, sequence: int) -> bool:
    """Whether one row matches its hash. Only `verify` vouches for the rows around it."""
    previous = connection.scalar(select(audit.c.hash).where(audit.c.sequence == sequence - 1))
    [row] = _rows(connection, _stored().where(audit.c.sequence == sequence))
    return _follows(previous or _start(connection).hash, row)


def _stored() -> Select[Any]:
    """The time comes as the database holds it, since an edit may have made it no time at all."""
    return select(*(type_coerce(each, Text).label("at") if each.name == "at" else each for each in audit.c))


def _rows(connection: Connection, query: Select[Any]) -> Iterator[Mapping[Any, Any]]:
    return iter(connection.execute(query, execution_options=_STREAMED).mappings())


def _follows(previous: str, row: Mapping[Any, Any]) -> bool:
    try:
        at = row["at"]
        if isinstance(at, str):
            at = datetime.fromisoformat(at).replace(tzinfo=UTC)
            # SQLite compares times as text, so another spelling would hide the row from a search.
            if f"{at:%Y-%m-%d %H:%M:%S.%f}" != row["at"]:
                return False
        return bool(row_hash(previous, {**row, "at": at}) == row["hash"])
    except (ValueError, TypeError, AttributeError):
        return False


def _start(connection: Connection) -> ChainLink:
    """Taken from retention's own row, which is in the chain, rather than from a table that is not."""
    query = select(audit.c.detail).where(audit.c.bed == SYSTEM, audit.c.kind == AuditKind.RETENTION.value)
    notes = (stored_event(AuditKind.RETENTION, detail) for detail in connection.scalars(query))
    links = [
        ChainLink(note.through, note.hash) for note in notes if isinstance(note, Retirement) and note.through
    ]
    return max(links, default=START)


def _check_end(connection: Connection, result: Verification) -> None:
    kept = connection.execute(select(audit_head.c.sequence, audit_head.c.hash)).first()
    if kept and isinstance(kept.sequence, int) and kept.sequence > result.head.sequence:
        result.add_fault(f"{_span(result.head.sequence + 1, kept.sequence)} missing from the end")
    elif kept is None or ChainLink(*kept) != result.head:
        result.add_fault("the database's own note of the head does not match the last row")


def _noted_fault(noted: ChainLink, result: Verification) -> str:
    if noted.sequence > result.head.sequence:
        return f"the tail was cut: it ends at row {result.head.sequence}, and row {noted.sequence} was noted"
    if noted.sequence < result.start.sequence:
        return (
            f"the noted head cannot be checked: retention has removed row {noted.sequence}; give a later head"
        )
    return f"row {noted.sequence} is not the noted head: the trail up to there was rewritten"


def _span(first: int, last: int) -> str:
    return f"row {first} is" if first == last else f"rows {first} to {last} are"
