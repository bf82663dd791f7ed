"""How long a communication lasted, every halt and resumption, and the crosses that share an alert."""

import sqlalchemy as sa
from alembic import op

from app.core.crossing.ticket import Talk
from app.store.upgrading import INTEGER, create_read_table, fill_from_journal, refresh_columns

revision = "0011"
down_revision = "0010"


def upgrade() -> None:
    connection = op.get_bind()
    op.add_column("communications", sa.Column("lasted_until", INTEGER, nullable=False, server_default="0"))
    refresh_columns(connection, "communications", Talk, "lasted_until")
    op.create_index("communications_lasted", "communications", ["lasted_until"])
    halt_changes = create_read_table(connection, "halt_changes", "seq:int place:int", "body at:int")
    if connection.scalar(sa.text("SELECT count(*) FROM halts")):
        fill_from_journal(connection, [halt_changes])
    create_read_table(connection, "alerted_crosses", "alert key", "body at:int findings:int")
    op.create_index("alerted_crosses_key", "alerted_crosses", ["key"])
