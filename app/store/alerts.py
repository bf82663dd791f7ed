"""The alerts that were raised about one cross, file or period."""

from sqlalchemy import Connection

from app.core.records.alerts import Alert
from app.store import tables as t
from app.store.rows import bodies, fetch


def alerts_about(connection: Connection, name: str) -> list[Alert]:
    return fetch(connection, bodies(t.alerts, t.alerts.c.about == name).order_by(t.alerts.c.at), Alert)


def ticket_alerts(connection: Connection, user: str, ticket: str) -> list[Alert]:
    query = bodies(t.alerts, t.alerts.c.ticket_user == user, t.alerts.c.ticket == ticket).order_by(t.alerts.c.at)
    return fetch(connection, query, Alert)
