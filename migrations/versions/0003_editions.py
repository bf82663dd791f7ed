"""A symbol can have several editions, which expire, and an order can carry a notice."""

import sqlalchemy as sa
from alembic import op

from app.core.market.instruments import Instrument
from app.store.upgrading import INTEGER, create_read_table, refresh_columns

revision = "0003"
down_revision = "0002"

KEPT = 'entry, body, symbol, rulebook, "group", batch'


def upgrade() -> None:
    connection = op.get_bind()
    op.execute(f"CREATE TABLE old_instruments AS SELECT {KEPT} FROM instruments")
    op.drop_table("instruments")
    create_read_table(
        connection, "instruments", "symbol edition:int", "body rulebook group status month stops_at:int batch?"
    )
    op.execute(
        f"INSERT INTO instruments ({KEPT}, edition, status, month, stops_at) "
        f"SELECT {KEPT}, 0, 'live', '', 0 FROM old_instruments"
    )
    op.drop_table("old_instruments")
    refresh_columns(connection, "instruments", Instrument, "month stops_at")
    op.create_index("instruments_status", "instruments", ["status", "symbol"])
    op.add_column("orders", sa.Column("notice_at", INTEGER))
    noticed = sa.text("notice_at IS NOT NULL")
    op.create_index("orders_noticed", "orders", ["user", "notice_at"], sqlite_where=noticed, postgresql_where=noticed)
