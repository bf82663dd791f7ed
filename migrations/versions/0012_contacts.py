"""Contacts, the text of imported communications, and the index of the archive from which they came."""

import sqlalchemy as sa
from alembic import op

from app.store.upgrading import INTEGER, TEXT, create_read_table

revision = "0012"
down_revision = "0011"


def upgrade() -> None:
    connection = op.get_bind()
    create_read_table(connection, "contacts", "key", "body")
    create_read_table(connection, "transcripts", "user talk", "body")
    op.create_index("communications_id", "communications", ["id"])
    op.create_table(
        "archive_conversations",
        sa.Column("key", TEXT, primary_key=True),
        sa.Column("speakers", TEXT, nullable=False),
        sa.Column("room", TEXT, nullable=True),
        sa.Column("ended_at", INTEGER, nullable=False),
        sa.Column("body", TEXT, nullable=False),
    )
    is_chat = sa.text("room IS NOT NULL")
    op.create_index(
        "archive_conversations_room",
        "archive_conversations",
        ["room", "ended_at"],
        sqlite_where=is_chat,
        postgresql_where=is_chat,
    )
    op.create_table(
        "archive_speakers",
        sa.Column("key", TEXT, primary_key=True),
        sa.Column("contact", TEXT, nullable=False),
        sa.Column("matched_as", TEXT, nullable=False),
        sa.Column("conversations", INTEGER, nullable=False),
        sa.Column("body", TEXT, nullable=False),
    )
