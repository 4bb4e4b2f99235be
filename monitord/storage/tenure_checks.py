"""Holding rows against the tenures as they are stored: rules 4 and 6 of `handover`."""

from collections.abc import Sequence
from datetime import timedelta

from sqlalchemy import Connection, func, select, update

from monitord.core.events.actions import CONFIGURATION, MONITORD
from monitord.core.terms import EPOCH_S
from monitord.storage.audit_form import AuditKind
from monitord.storage.leases import Lease, is_same_folder
from monitord.storage.pending_rows import PendingRow
from monitord.storage.tables import audit, runs, tenures, trends

MOST_SKEW_S = 60.0
"""Between two hosts' clocks. It costs the chart one usual message; beyond it, either may be wrong."""
_SKEW, _EPOCH = timedelta(seconds=MOST_SKEW_S), timedelta(seconds=EPOCH_S)
_ALWAYS_CHANGES = (AuditKind.CALIBRATION, AuditKind.PATIENT, AuditKind.FLUSH)
_NOT_STAFF = (MONITORD, CONFIGURATION)
_CARRIED_OUT = '"refusal":""'
"""In an action's detail. No text of a user's can look like it, since its quotes would be escaped."""

IS_CHANGE = audit.c.staff.not_in(_NOT_STAFF) & (
    audit.c.kind.in_(_ALWAYS_CHANGES)
    | ((audit.c.kind == AuditKind.ACTION) & (audit.c.line != "") & audit.c.detail.contains(_CARRIED_OUT))
)
"""A row that a bed's memory must keep up with. A refusal is none, nor is an action on the outbox."""


def is_change(row: PendingRow) -> bool:
    """As `IS_CHANGE`."""
    kind, values = row.values.get("kind"), row.values
    is_done = kind == AuditKind.ACTION and values["line"] and _CARRIED_OUT in values["detail"]
    return bool(is_done or kind in _ALWAYS_CHANGES) and values["staff"] not in _NOT_STAFF


def rival_tenures(connection: Connection, daemon: str, rows: Sequence[PendingRow]) -> list[Lease]:
    """Those that any of these rows may fall into. A run's own tenure is no rival under a new name."""
    query = select(*tenures.c["bed", "daemon", "since", "ended", "origin"]).where(
        tenures.c.bed.in_({row.bed for row in rows}),
        tenures.c.daemon != daemon,
        tenures.c.ended.is_(None) | (tenures.c.ended > min(row.at for row in rows) - _SKEW),
    )
    charted = {row.bed for row in rows if row.table == "trends"}
    return [
        _with_its_chart(connection, tenure)
        if tenure.ended and tenure.bed in charted and not is_same_folder(tenure.daemon, daemon)
        else tenure
        for tenure in [Lease(*row) for row in connection.execute(query)]
    ]


def _with_its_chart(connection: Connection, tenure: Lease) -> Lease:
    """A tenure ends on its successor's clock. If that is behind, its last trends lie after its end."""
    assert tenure.ended
    last = connection.scalar(
        select(func.max(trends.c.at)).where(
            trends.c.bed == tenure.bed,
            trends.c.at.between(tenure.ended - _EPOCH, tenure.ended + _SKEW - _EPOCH),
            trends.c.run.in_(select(runs.c.id).where(runs.c.origin == tenure.origin)),
        )
    )
    return tenure._replace(charted_until=last and last + _EPOCH)


def note_missed(connection: Connection, daemon: str, rows: Sequence[PendingRow]) -> None:
    """After the rows are written, whose lock on the trail orders this against a takeover."""
    for row in filter(is_change, rows):
        unseen = tenures.c.since > row.at
        # A later flush was on the holder's own signal.
        if row.values["kind"] != AuditKind.FLUSH:
            unseen |= (tenures.c.daemon != daemon) & (tenures.c.origin != row.origin)
        known_until = func.coalesce(tenures.c.known_until, tenures.c.since)
        connection.execute(
            update(tenures)
            .where(tenures.c.bed == row.bed, known_until < row.at, unseen)
            .where(tenures.c.ended.is_(None) | (tenures.c.ended > row.at))
            .values(missed=tenures.c.missed + 1)
        )
