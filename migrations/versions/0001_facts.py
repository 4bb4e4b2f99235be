"""Trends, the audit trail, and what daemons need to share a database."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

_ROW_ID = sa.BigInteger().with_variant(sa.Integer, "sqlite")
_TIME = sa.DateTime(timezone=True)
_TREND_NUMBERS = """
    systolic diastolic mean raw_systolic raw_diastolic raw_mean heart_rate
    natural_frequency_hz damping frequency_sd_hz damping_sd
    end_expiratory_systolic end_expiratory_diastolic end_expiratory_mean ventilator_rate
    end_pressure end_pressure_sd decay_time_s decay_time_sd_s ppv
"""

_REFUSE = "BEGIN SELECT RAISE(ABORT, 'the audit trail is append-only'); END"
_GUARDS = {
    "sqlite": (
        f"CREATE TRIGGER audit_no_update BEFORE UPDATE ON audit {_REFUSE}",
        "CREATE TRIGGER audit_no_delete BEFORE DELETE ON audit"
        f" WHEN OLD.sequence > (SELECT retired_through FROM audit_head) {_REFUSE}",
        # INSERT OR REPLACE fires no delete trigger.
        "CREATE TRIGGER audit_no_replace BEFORE INSERT ON audit"
        f" WHEN EXISTS (SELECT 1 FROM audit WHERE sequence = NEW.sequence) {_REFUSE}",
    ),
    "postgresql": (
        """CREATE FUNCTION audit_guard() RETURNS trigger LANGUAGE plpgsql AS $$
        BEGIN
            IF TG_OP = 'DELETE' THEN
                IF OLD.sequence <= (SELECT retired_through FROM audit_head) THEN
                    RETURN OLD;
                END IF;
            END IF;
            RAISE EXCEPTION 'the audit trail is append-only';
        END $$""",
        "CREATE TRIGGER audit_no_change BEFORE UPDATE OR DELETE ON audit"
        " FOR EACH ROW EXECUTE FUNCTION audit_guard()",
        "CREATE TRIGGER audit_no_truncate BEFORE TRUNCATE ON audit EXECUTE FUNCTION audit_guard()",
    ),
}


def upgrade() -> None:
    _create_sharing()
    _create_trends()
    _create_audit()
    for statement in _GUARDS[op.get_bind().dialect.name]:
        op.execute(statement)


def _create_sharing() -> None:
    op.create_table(
        "runs",
        sa.Column("id", _ROW_ID, primary_key=True),
        sa.Column("origin", sa.Text, nullable=False, unique=True),
        sa.Column("stored_through", sa.BigInteger, nullable=False),
    )
    op.create_table(
        "leases",
        sa.Column("bed", sa.Text, primary_key=True),
        sa.Column("daemon", sa.Text, nullable=False),
        sa.Column("since", _TIME, nullable=False),
        sa.Column("until", _TIME, nullable=False),
        sa.Column("audit_days", sa.Integer),
    )


def _when_where_and_who() -> list[sa.Column]:
    return [
        sa.Column("run", sa.BigInteger, nullable=False),
        sa.Column("at", _TIME, nullable=False),
        sa.Column("bed", sa.Text, nullable=False),
        sa.Column("line", sa.Text, nullable=False),
        sa.Column("patient", sa.Text),
        sa.Column("simulated", sa.Boolean, nullable=False),
    ]


def _create_trends() -> None:
    op.create_table(
        "trends",
        sa.Column("id", _ROW_ID, primary_key=True),
        *_when_where_and_who(),
        sa.Column("time_s", sa.Double, nullable=False),
        sa.Column("valid", sa.Boolean, nullable=False),
        sa.Column("corrected", sa.Boolean, nullable=False),
        sa.Column("reason", sa.Text, nullable=False),
        sa.Column("ventilation", sa.Text, nullable=False),
        *(sa.Column(name, sa.Double) for name in _TREND_NUMBERS.split()),
        sa.Column("extra", sa.Text),
    )
    op.create_index("trends_by_bed", "trends", ["bed", "at"])
    op.create_index("trends_by_patient", "trends", ["patient", "at"])


def _create_audit() -> None:
    op.create_table(
        "audit",
        sa.Column("sequence", _ROW_ID, primary_key=True, autoincrement=False),
        *_when_where_and_who(),
        sa.Column("former_patient", sa.Text),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("staff", sa.Text, nullable=False),
        sa.Column("hash", sa.Text, nullable=False),
        sa.Column("detail", sa.Text, nullable=False),
        sa.Column("signal", sa.LargeBinary),
    )
    op.create_index("audit_by_time", "audit", ["at"])
    op.create_index("audit_by_bed", "audit", ["bed", "kind", "at"])
    op.create_index("audit_by_patient", "audit", ["patient", "at"])
    op.create_index("audit_by_former_patient", "audit", ["former_patient"])
    head = op.create_table(
        "audit_head",
        sa.Column("id", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("sequence", sa.BigInteger, nullable=False),
        sa.Column("hash", sa.Text, nullable=False),
        sa.Column("retired_through", sa.BigInteger, nullable=False),
    )
    op.bulk_insert(head, [{"id": 1, "sequence": 0, "hash": "0" * 64, "retired_through": 0}])
