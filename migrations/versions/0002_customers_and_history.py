"""Customers are found by the key of their name, and the past can be read as it then stood.

Rows are changed in place and not made afresh, so that `verify` still finds one that had been tampered with.
"""

import sqlalchemy as sa
from alembic import op

from app.core.crossing.consent import Consent
from app.core.crossing.ticket import Talk, Ticket
from app.core.market.orders import Trade
from app.core.reference.names import name_key
from app.store.upgrading import INTEGER, TEXT, create_read_table, fill_from_journal, refresh_columns

revision = "0002"
down_revision = "0001"

# Each table's key columns, then its others, as in the first migration.
TABLES = {
    "customers": ("id", "body"),
    "versions": ("kind name seq:int", "body owner? batch?"),
    "reentries": ("user id seq:int", "body owner at:int"),
    "attempts": ("seq:int", "at:int buyer_account seller_account"),
    "objections": ("seq:int place:int", "body user at:int"),
    "withdrawals": ("owner seq:int", "body"),
}
INDEXES = {
    "versions_owner": ("versions", "owner"),
    "reentries_at": ("reentries", "at"),
    "attempts_accounts": ("attempts", "buyer_account at"),
    "objections_user": ("objections", "user at"),
    "consents_withdrawn": ("consents", "withdrawn"),
    "trades_pair": ("trades", "pair at"),
}
NAMES = {"accounts": "owner", "orders": "owner", "consents": "owner", "tickets": "buyer seller"}


def upgrade() -> None:
    connection = op.get_bind()
    tables = [create_read_table(connection, name, *columns) for name, columns in TABLES.items()]
    op.drop_index("orders_reentered", "orders")
    op.drop_column("orders", "reentered_at")
    op.add_column("tickets", sa.Column("talk", TEXT))
    op.add_column("trades", sa.Column("at", INTEGER, nullable=False, server_default="0"))
    op.add_column("trades", sa.Column("pair", TEXT, nullable=False, server_default=""))
    key_names(connection)
    refresh_columns(connection, "tickets", Ticket, "talk")
    refresh_columns(connection, "trades", Trade, "at pair")
    refresh_columns(connection, "consents", Consent, "words fingerprint")
    refresh_columns(connection, "communications", Talk, "words")
    for name in ("consent_words", "participants"):
        op.execute(f"DELETE FROM {name}")
        tables.append(sa.Table(name, sa.MetaData(), autoload_with=connection))
    fill_from_journal(connection, tables)
    for name, (table, columns) in INDEXES.items():
        op.create_index(name, table, columns.split())
    # Surveillance then judges each earlier ticket once, and raises an alert for any that needs review.
    op.execute(
        """INSERT INTO scraps (name, body) SELECT 'verdict backlog', '""' WHERE EXISTS (SELECT 1 FROM tickets)"""
    )


def key_names(connection: sa.Connection) -> None:
    keys = op.create_table("name_keys", sa.Column("spelling", TEXT, primary_key=True), sa.Column("name_key", TEXT))
    columns = [(table, column) for table, names in NAMES.items() for column in names.split()]
    spellings = {
        name
        for table, column in columns
        for name in connection.scalars(sa.text(f"SELECT DISTINCT {column} FROM {table}"))
    }
    op.bulk_insert(keys, [{"spelling": name, "name_key": name_key(str(name))} for name in spellings])
    for table, column in columns:
        op.execute(f"UPDATE {table} SET {column} = (SELECT name_key FROM name_keys WHERE spelling = {table}.{column})")
    op.drop_table("name_keys")
