"""Whether a trend is doubtful, why, and whether a test stood for it. Earlier rows keep NULL."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.add_column("trends", sa.Column("doubtful", sa.Boolean))
    op.add_column("trends", sa.Column("doubt", sa.Text))
    op.add_column("trends", sa.Column("tested", sa.Boolean))
