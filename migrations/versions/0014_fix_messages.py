"""FIX messages are kept in compressed batches that can be pruned, and each session has a log."""

import time
from collections.abc import Sequence
from itertools import groupby

import sqlalchemy as sa
from alembic import op

from app.store.packing import pack
from app.store.upgrading import INTEGER, TEXT, in_chunks

revision = "0014"
down_revision = "0013"


def upgrade() -> None:
    for name in ("away_from", "pruned_to", "lost"):
        op.add_column("fix_sessions", sa.Column(name, INTEGER, nullable=False, server_default="0"))
    op.execute("UPDATE fix_sessions SET away_from = next_out WHERE connected = 0")
    op.create_table("fix_log", sa.Column("user", TEXT, primary_key=True), *_packed_columns())
    batches = op.create_table("fix_batches", *_packed_columns())
    ranges = op.create_table(
        "fix_ranges",
        sa.Column("user", TEXT, primary_key=True),
        sa.Column("last", INTEGER, primary_key=True, autoincrement=False),
        sa.Column("count", INTEGER, nullable=False),
        sa.Column("batch", INTEGER, nullable=False),
        sqlite_with_rowid=False,
    )
    _move_messages(op.get_bind(), batches, ranges)
    op.drop_table("fix_messages")


def _packed_columns() -> Sequence[sa.schema.SchemaItem]:
    return (
        sa.Column("position", INTEGER, primary_key=True, autoincrement=False),
        sa.Column("stored_at", INTEGER, nullable=False),
        sa.Column("size", INTEGER, nullable=False),
        sa.Column("body", sa.LargeBinary, nullable=False),
    )


def _move_messages(connection: sa.Connection, batches: sa.Table, ranges: sa.Table) -> None:
    """Their age counts from now, so that none is pruned before its client has had a chance to ask for it."""
    old = sa.Table("fix_messages", sa.MetaData(), autoload_with=connection)
    position, now = 0, time.time_ns() // 1000
    for chunk in in_chunks(connection, old):
        for user, rows in groupby(chunk, key=lambda row: row["user"]):
            messages = [(user, row["number"], row["sent_at"], row["kind"], row["body"]) for row in rows]
            body = pack(messages)
            connection.execute(batches.insert().values(position=position, stored_at=now, size=len(body), body=body))
            last = messages[-1][1]
            connection.execute(ranges.insert().values(user=user, last=last, count=len(messages), batch=position))
            position += len(body)
