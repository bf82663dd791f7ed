"""Accounts and instruments that only imported crosses use."""

from alembic import op

from app.store.upgrading import create_read_table

revision = "0013"
down_revision = "0012"


def upgrade() -> None:
    connection = op.get_bind()
    create_read_table(connection, "outside_accounts", "key", "body id owner status")
    op.create_index("outside_accounts_owner", "outside_accounts", ["owner"])
    create_read_table(connection, "outside_instruments", "key month", "body security_id? status")
    op.create_index("outside_instruments_security", "outside_instruments", ["security_id"])
