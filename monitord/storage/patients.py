"""Who lies in which bed, so that the binding follows a bed to another daemon."""

from collections.abc import Collection
from datetime import datetime

from sqlalchemy import Column, Connection, Table, Text, select

from monitord.storage.columns import UtcTime
from monitord.storage.database import insert_with_conflicts
from monitord.storage.tables import metadata

bed_claims = Table(
    "bed_claims",
    metadata,
    Column("bed", Text, primary_key=True),
    Column("changed_at", UtcTime, nullable=False),
    Column("claims", Text, nullable=False),
)


def save_claims(connection: Connection, bed: str, changed_at: datetime, claims: str) -> None:
    """`claims` is a JSON document. An older one never replaces a newer."""
    values = {"changed_at": changed_at, "claims": claims}
    connection.execute(
        insert_with_conflicts(connection, bed_claims)
        .values(bed=bed, **values)
        .on_conflict_do_update(
            index_elements=["bed"], set_=values, where=bed_claims.c.changed_at < changed_at
        )
    )


def load_claims(connection: Connection, beds: Collection[str]) -> dict[str, str]:
    query = select(bed_claims.c.bed, bed_claims.c.claims).where(bed_claims.c.bed.in_(beds))
    return {row.bed: row.claims for row in connection.execute(query)}
