"""Tickets have short numbers, and are found by words."""

import sqlalchemy as sa
from alembic import op

from app.core.crossing.ticket import Ticket
from app.store.upgrading import INTEGER, TEXT, refresh_columns

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.add_column("tickets", sa.Column("number", INTEGER, nullable=False, server_default="0"))
    op.add_column("tickets", sa.Column("words", TEXT, nullable=False, server_default=""))
    refresh_columns(op.get_bind(), "tickets", Ticket, "words")
    op.create_index("tickets_number", "tickets", ["user", "number"])
