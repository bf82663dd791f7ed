"""Company sign-in, one-time codes, and where each session began."""

import sqlalchemy as sa
from alembic import op

from app.store.upgrading import TEXT, create_read_table

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    create_read_table(op.get_bind(), "sign_ins", "user", "body subject?")
    op.create_table(
        "second_factors", sa.Column("user", TEXT, primary_key=True), sa.Column("body", TEXT, nullable=False)
    )
    op.add_column("sessions", sa.Column("place", TEXT))
