"""The tables of facts."""

from sqlalchemy import JSON, BigInteger, Boolean, Column, DateTime, Float, Integer, MetaData, Table, Text

metadata = MetaData()
RowId = BigInteger().with_variant(Integer, "sqlite")

trends = Table(
    "trends",
    metadata,
    Column("id", RowId, primary_key=True),
    Column("bed", Text, nullable=False),
    Column("line", Text, nullable=False),
    Column("at", DateTime(timezone=True), nullable=False),
    Column("patient", Text),
    Column("corrected", Boolean, nullable=False),
    *(Column(name, Float) for name in ("systolic", "diastolic", "mean")),
)

audit = Table(
    "audit",
    metadata,
    Column("id", RowId, primary_key=True),
    Column("bed", Text, nullable=False),
    Column("at", DateTime(timezone=True), nullable=False),
    Column("patient", Text),
    Column("kind", Text, nullable=False),
    Column("detail", JSON, nullable=False),
)
