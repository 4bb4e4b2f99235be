"""Storing records together with the messages that report them."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass

from sqlalchemy import Connection, insert

from monitord.events import Record
from monitord.events.messages import OutboundMessage
from monitord.events.vitals import Trend
from monitord.store.outbox import enqueue
from monitord.store.tables import audit, trends


@dataclass(frozen=True, slots=True)
class Entry:
    record: Record
    messages: tuple[OutboundMessage, ...]


def write_entries(connection: Connection, entries: Sequence[Entry]) -> None:
    for entry in entries:
        record, event = entry.record, entry.record.event
        row = {"bed": record.bed, "at": record.at, "patient": record.patient and record.patient.id}
        if isinstance(event, Trend):
            shown = asdict(event.shown) if event.shown else {}
            connection.execute(
                insert(trends).values(**row, **shown, line=event.line, corrected=event.corrected)
            )
        else:
            connection.execute(
                insert(audit).values(**row, kind=type(event).__name__, detail={"event": repr(event)})
            )
    enqueue(connection, [(entry.record.bed, message) for entry in entries for message in entry.messages])
