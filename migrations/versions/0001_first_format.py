"""The first format: the journal, its read tables, and the guards that keep the journal append-only."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

TEXT = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
TYPES: dict[str, sa.types.TypeEngine[Any]] = {
    "": TEXT,
    "int": sa.BigInteger().with_variant(sa.Integer(), "sqlite"),
    "bool": sa.Boolean(),
    "bytes": sa.LargeBinary(),
}

# Each table's key columns, then its others, as name:type. A column that ends in ? may be null.
TABLES = {
    "journal": ("seq:int", "at:int body hash"),
    "receipts": ("name", "entry:int"),
    "schedules": ("name", "entry:int body"),
    "imports": ("batch", "entry:int body"),
    "instruments": ("symbol", "entry:int body rulebook group batch?"),
    "accounts": ("id", "entry:int body owner kind batch?"),
    "orders": ("user id", "entry:int body symbol owner working:bool placed_at:int reentered_at:int?"),
    "trades": ("id:int", "entry:int body symbol"),
    "fills": ("user trade:int side", "entry:int order"),
    "rfqs": ("id:int", "entry:int body at:int symbol"),
    "notices": ("id:int", "entry:int body at:int"),
    "tickets": ("user id", "entry:int body symbol status buyer seller opened_at:int"),
    "steps": ("user ticket seq:int", "entry:int at:int what"),
    "consents": (
        "id",
        "entry:int body owner recorded_by method given_at:int recorded_at:int ends_at:int "
        "withdrawn? ticket_user? fingerprint words batch?",
    ),
    "consent_words": ("word consent", "entry:int"),
    "reliances": ("consent user ticket", "entry:int"),
    "communications": ("user id", "entry:int body kind started_at:int words"),
    "participants": ("name user talk", "entry:int"),
    "attachments": ("id", "entry:int body subject"),
    "accesses": ("subject seq:int", "entry:int body"),
    "alerts": ("id", "entry:int body status at:int ticket_user? ticket?"),
    "users": ("name", "entry:int body"),
    "tokens": ("id", "entry:int body digest"),
    "settings": ("name", "entry:int body"),
    "passwords": ("user", "hash"),
    "sessions": ("digest", "user csrf expires_at:int"),
    "scraps": ("name", "body"),
    "blobs": ("sha256 part:int", "data:bytes"),
}
NARROW = ("receipts", "fills", "steps", "consent_words", "reliances", "participants")
INDEXES = {
    "journal_at": ("journal", "at"),
    "accounts_owner": ("accounts", "owner"),
    "orders_placed": ("orders", "placed_at"),
    "orders_user": ("orders", "user placed_at"),
    "trades_symbol": ("trades", "symbol id"),
    "fills_order": ("fills", "user order"),
    "rfqs_at": ("rfqs", "at"),
    "notices_at": ("notices", "at"),
    "tickets_active": ("tickets", "user entry"),
    "tickets_buyer": ("tickets", "buyer opened_at"),
    "tickets_entry": ("tickets", "entry"),
    "tickets_opened": ("tickets", "opened_at"),
    "tickets_seller": ("tickets", "seller opened_at"),
    "tickets_status": ("tickets", "status user"),
    "tickets_user": ("tickets", "user opened_at"),
    "steps_recent": ("steps", "user what at"),
    "consents_fingerprint": ("consents", "fingerprint"),
    "consents_owner": ("consents", "owner recorded_at id"),
    "consents_recorded": ("consents", "recorded_at id"),
    "consents_recorder": ("consents", "recorded_by recorded_at id"),
    "communications_started": ("communications", "started_at"),
    "communications_user": ("communications", "user started_at"),
    "attachments_subject": ("attachments", "subject"),
    "alerts_status": ("alerts", "status at"),
    "alerts_ticket": ("alerts", "ticket_user ticket"),
    "tokens_digest": ("tokens", "digest"),
}


def upgrade() -> None:
    for table, (keys, others) in TABLES.items():
        op.create_table(
            table,
            *(column(each, True) for each in keys.split()),
            *(column(each, False) for each in others.split()),
            sqlite_with_rowid=table not in NARROW,
        )
    for index, (table, columns) in INDEXES.items():
        op.create_index(index, table, columns.split())
    op.create_index(
        "orders_working",
        "orders",
        ["user", "placed_at"],
        sqlite_where=sa.text("working = 1"),
        postgresql_where=sa.text("working"),
    )
    amended = sa.text("reentered_at IS NOT NULL")
    op.create_index("orders_reentered", "orders", ["reentered_at"], sqlite_where=amended, postgresql_where=amended)
    guard_journal()


def column(description: str, key: bool) -> sa.Column[Any]:
    name, _, kind = description.removesuffix("?").partition(":")
    return sa.Column(name, TYPES[kind], primary_key=key, nullable=description.endswith("?"), autoincrement=False)


def guard_journal() -> None:
    if op.get_bind().dialect.name == "sqlite":
        refuse = "BEGIN SELECT RAISE(ABORT, 'the journal is append-only'); END"
        op.execute(f"CREATE TRIGGER journal_no_update BEFORE UPDATE ON journal {refuse}")
        op.execute(f"CREATE TRIGGER journal_no_delete BEFORE DELETE ON journal {refuse}")
        # INSERT OR REPLACE deletes a row without firing delete triggers.
        op.execute(
            "CREATE TRIGGER journal_no_replace BEFORE INSERT ON journal "
            f"WHEN EXISTS (SELECT 1 FROM journal WHERE seq = NEW.seq) {refuse}"
        )
    else:
        op.execute(
            "CREATE FUNCTION journal_refuse() RETURNS trigger LANGUAGE plpgsql AS "
            "$$ BEGIN RAISE EXCEPTION 'the journal is append-only'; END $$"
        )
        op.execute(
            "CREATE TRIGGER journal_append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON journal "
            "FOR EACH STATEMENT EXECUTE FUNCTION journal_refuse()"
        )
