"""Verdicts are stored, one queue holds the crosses to judge, and a signature keeps the crosses that were signed."""

import sqlalchemy as sa
from alembic import op

from app.store.upgrading import INTEGER, TEXT, create_read_table

revision = "0010"
down_revision = "0009"


def upgrade() -> None:
    create_read_table(op.get_bind(), "signed_crosses", "period at:int", "body")
    op.create_table(
        "verdicts",
        sa.Column("key", TEXT, primary_key=True),
        sa.Column("source", TEXT, nullable=False),
        sa.Column("name", TEXT, nullable=False),
        sa.Column("broker", TEXT, nullable=False),
        sa.Column("at", INTEGER, nullable=False),
        sa.Column("verdict", TEXT, nullable=False),
        sa.Column("counted_as", TEXT, nullable=False),
        sa.Column("protocol", TEXT),
        sa.Column("position", INTEGER),
        sa.Column("mark", INTEGER, nullable=False),
        sa.Column("digest", TEXT, nullable=False),
        sa.Column("body", TEXT, nullable=False),
    )
    op.create_index(
        "verdicts_at", "verdicts", ["at", "source", "counted_as", "broker", "protocol", "position", "mark", "key"]
    )
    op.create_index("verdicts_counted", "verdicts", ["counted_as", "at"])
    op.create_table(
        "verdict_customers",
        sa.Column("key", TEXT, primary_key=True),
        sa.Column("customer", TEXT, primary_key=True),
        sqlite_with_rowid=False,
    )
    op.create_index("verdict_customers_customer", "verdict_customers", ["customer"])
    op.create_table(
        "verdict_dependencies",
        sa.Column("key", TEXT, primary_key=True),
        sa.Column("place", INTEGER, primary_key=True, autoincrement=False),
        sa.Column("subject", TEXT, nullable=False),
        sa.Column("since", INTEGER, nullable=False),
        sa.Column("until", INTEGER, nullable=False),
        sqlite_with_rowid=False,
    )
    op.create_index("verdict_dependencies_subject", "verdict_dependencies", ["subject", "until"])
    op.create_table(
        "judging_queue",
        sa.Column("key", TEXT, primary_key=True),
        sa.Column("at", INTEGER, nullable=False),
        sa.Column("crowd", INTEGER, nullable=False),
        sa.Column("since", INTEGER, nullable=False),
    )
    op.create_index("judging_queue_order", "judging_queue", ["crowd", "at"])
    # The next server queues every cross, which covers whatever these earlier queues still held.
    op.execute("DELETE FROM scraps WHERE name IN ('rechecks', 'verdict backlog')")
