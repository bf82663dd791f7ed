"""FIX sessions, the messages that they can ask for again, and their own names for orders."""

import sqlalchemy as sa
from alembic import op

from app.store.upgrading import INTEGER, TEXT

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.create_table(
        "fix_sessions",
        sa.Column("user", TEXT, primary_key=True),
        sa.Column("role", TEXT, nullable=False),
        *(sa.Column(name, INTEGER, nullable=False) for name in ("next_in", "next_out", "connected")),
    )
    op.create_table(
        "fix_messages",
        sa.Column("user", TEXT, primary_key=True),
        sa.Column("number", INTEGER, primary_key=True, autoincrement=False),
        sa.Column("sent_at", INTEGER, nullable=False),
        sa.Column("kind", TEXT, nullable=False),
        sa.Column("body", sa.LargeBinary, nullable=False),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "fix_names",
        sa.Column("user", TEXT, primary_key=True),
        sa.Column("name", sa.LargeBinary, primary_key=True),
        sa.Column("order", TEXT, nullable=False),
        *(sa.Column(name, INTEGER, nullable=False) for name in ("given_at", "until")),
        sqlite_with_rowid=False,
    )
    op.create_index("fix_names_order", "fix_names", ["user", "order"])
