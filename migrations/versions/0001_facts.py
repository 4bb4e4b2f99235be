"""Trends and the audit trail."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    row_id = sa.BigInteger().with_variant(sa.Integer, "sqlite")
    op.create_table(
        "trends",
        sa.Column("id", row_id, primary_key=True),
        sa.Column("bed", sa.Text, nullable=False),
        sa.Column("line", sa.Text, nullable=False),
        sa.Column("at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("patient", sa.Text),
        sa.Column("corrected", sa.Boolean, nullable=False),
        *(sa.Column(name, sa.Float) for name in ("systolic", "diastolic", "mean")),
    )
    op.create_table(
        "audit",
        sa.Column("id", row_id, primary_key=True),
        sa.Column("bed", sa.Text, nullable=False),
        sa.Column("at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("patient", sa.Text),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("detail", sa.JSON, nullable=False),
    )
