"""The audit trail's hash chain: one for the whole database, so one head vouches for every bed."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from datetime import UTC
from typing import Any, NamedTuple

from sqlalchemy import Connection, insert, select, update

from monitord.storage.database import DatabaseUnavailable
from monitord.storage.tables import audit, audit_head

_HASHED = ("bed", "line", "patient", "former_patient", "simulated", "kind", "staff", "detail")


class ChainLink(NamedTuple):
    sequence: int
    hash: str

    def __str__(self) -> str:
        return f"{self.sequence}:{self.hash}"


START = ChainLink(0, "0" * 64)


def row_hash(previous: str, row: Mapping[Any, Any]) -> str:
    at = row["at"].astimezone(UTC).isoformat(timespec="microseconds")
    signal = None if row["signal"] is None else hashlib.sha256(row["signal"]).hexdigest()
    content = [previous, row["sequence"], row["run"], at, *(row[name] for name in _HASHED), signal]
    return hashlib.sha256(json.dumps(content, separators=(",", ":")).encode()).hexdigest()


def lock_head(connection: Connection) -> ChainLink:
    """Other writers of audit rows wait from here until this transaction ends."""
    head = connection.execute(select(audit_head.c.sequence, audit_head.c.hash).with_for_update()).first()
    if head is None:
        raise DatabaseUnavailable("the head of the audit trail has been removed")
    return ChainLink(*head)


def append(connection: Connection, rows: Sequence[Mapping[str, Any]]) -> None:
    if not rows:
        return
    head, chained = lock_head(connection), []
    for row in rows:
        numbered = {**row, "sequence": head.sequence + 1}
        head = ChainLink(numbered["sequence"], row_hash(head.hash, numbered))
        chained.append(numbered | {"hash": head.hash})
    connection.execute(insert(audit), chained)
    connection.execute(update(audit_head).values(sequence=head.sequence, hash=head.hash))
