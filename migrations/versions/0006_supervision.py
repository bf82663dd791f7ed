"""Crosses from other venues, signed reviews, consent links, and alerts that can be filtered."""

import sqlalchemy as sa
from alembic import op

from app.core.market.instruments import Instrument
from app.core.records.alerts import Alert
from app.store.upgrading import TEXT, create_read_table, refresh_columns

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    connection = op.get_bind()
    op.add_column("instruments", sa.Column("security_id", TEXT))
    refresh_columns(connection, "instruments", Instrument, "security_id")
    op.create_index("instruments_security", "instruments", ["security_id"])

    for name in ("kind", "severity", "user"):
        op.add_column("alerts", sa.Column(name, TEXT, nullable=False, server_default=""))
    for name in ("assignee", "about"):
        op.add_column("alerts", sa.Column(name, TEXT))
    refresh_columns(connection, "alerts", Alert, "kind severity user")
    op.create_index("alerts_about", "alerts", ["about"])

    columns = "body kind cross_id instrument buyer_account seller_account words at:int"
    create_read_table(connection, "outside_crosses", "id", columns)
    op.create_index("outside_crosses_at", "outside_crosses", ["kind", "at", "id"])
    op.create_index("outside_crosses_named", "outside_crosses", ["cross_id", "at"])
    op.create_index("outside_crosses_instrument", "outside_crosses", ["instrument", "at"])
    create_read_table(connection, "outside_rfqs", "instrument at:int", "body")
    create_read_table(connection, "outside_files", "id", "body at:int")
    create_read_table(connection, "signoffs", "period at:int", "body since:int until:int")
    create_read_table(connection, "consent_links", "id", "body digest owner made_at:int")
    op.create_index("consent_links_digest", "consent_links", ["digest"])
    op.create_index("consent_links_owner", "consent_links", ["owner"])
