"""Messages that wait in the database until the receiver has acknowledged them."""

from collections.abc import Sequence

from sqlalchemy import Column, Connection, LargeBinary, Table, Text, delete, insert, select

from monitord.events.messages import OutboundMessage
from monitord.store.tables import RowId, metadata

outbox = Table(
    "outbox",
    metadata,
    Column("id", RowId, primary_key=True),
    Column("bed", Text, nullable=False),
    Column("control_id", Text, nullable=False, unique=True),
    Column("queue", Text, nullable=False),
    Column("payload", LargeBinary, nullable=False),
)


def enqueue(connection: Connection, messages: Sequence[tuple[str, OutboundMessage]]) -> None:
    """Add (bed, message) pairs, inside the transaction that stores their facts."""
    rows = [
        {"bed": bed, "control_id": message.control_id, "queue": message.queue, "payload": message.payload}
        for bed, message in messages
    ]
    if rows:
        connection.execute(insert(outbox), rows)


def waiting(connection: Connection) -> list[OutboundMessage]:
    query = select(outbox.c.control_id, outbox.c.queue, outbox.c.payload).order_by(outbox.c.id).limit(100)
    return [OutboundMessage(*row) for row in connection.execute(query)]


def mark_delivered(connection: Connection, control_id: str) -> None:
    connection.execute(delete(outbox).where(outbox.c.control_id == control_id))
