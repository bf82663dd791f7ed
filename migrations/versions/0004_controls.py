"""Halts, stops and corrections, and what a position needs to know of each fill."""

import sqlalchemy as sa
from alembic import op

from app.core.fields import SIDES
from app.core.market.orders import Trade
from app.store.projection import fill_columns
from app.store.upgrading import INTEGER, TEXT, create_read_table, in_chunks, readable

revision = "0004"
down_revision = "0003"

COPY = """UPDATE fills SET at = :at, account = :account, symbol = :symbol, quantity = :quantity
WHERE "user" = :user AND trade = :trade AND side = :side"""


def upgrade() -> None:
    connection = op.get_bind()
    create_read_table(connection, "corrections", "trade:int seq:int", "body at:int kind")
    for name in ("halts", "stops"):
        create_read_table(connection, name, "scope name", "body")
    for name, kind, blank in (
        ("at", INTEGER, "0"),
        ("account", TEXT, ""),
        ("symbol", TEXT, ""),
        ("quantity", INTEGER, "0"),
    ):
        op.add_column("fills", sa.Column(name, kind, nullable=False, server_default=blank))
    for rows in in_chunks(connection, sa.Table("trades", sa.MetaData(), autoload_with=connection)):
        trades = filter(None, (readable(row["body"], Trade) for row in rows))
        if fills := [fill_columns(trade, side) for trade in trades for side in SIDES]:
            connection.execute(sa.text(COPY), fills)
    op.create_index("fills_at", "fills", ["at"])
    op.create_index("corrections_at", "corrections", ["at"])
