"""The alerts that were raised about one cross, file or period."""

from typing import get_args

from sqlalchemy import Connection, func, select

from app.core.records.alert_kinds import AlertKind, Severity
from app.core.records.alerts import Alert, AlertedCross
from app.store import tables as t
from app.store.rows import Page, bodies, fetch, page


def alerts_about(connection: Connection, name: str) -> list[Alert]:
    return fetch(connection, bodies(t.alerts, t.alerts.c.about == name).order_by(t.alerts.c.at), Alert)


def open_alerts_of_kind(connection: Connection, kind: AlertKind) -> list[Alert]:
    return fetch(connection, bodies(t.alerts, t.alerts.c.status == "open", t.alerts.c.kind == kind), Alert)


def count_open_by_severity(connection: Connection) -> dict[str, int]:
    """Every severity is there, even with none."""
    c = t.alerts.c
    query = select(c.severity, func.count().label("alerts")).where(c.status == "open").group_by(c.severity)
    return dict.fromkeys(get_args(Severity), 0) | {row.severity: row.alerts for row in connection.execute(query)}


def ticket_alerts(connection: Connection, user: str, ticket: str) -> list[Alert]:
    query = bodies(t.alerts, t.alerts.c.ticket_user == user, t.alerts.c.ticket == ticket).order_by(t.alerts.c.at)
    return fetch(connection, query, Alert)


def shared_alerts_of(connection: Connection, key: str) -> list[AlertedCross]:
    return fetch(connection, bodies(t.alerted_crosses, t.alerted_crosses.c.key == key), AlertedCross)


def shared_alerts(connection: Connection, key: str) -> list[Alert]:
    """Those that this cross shares with others."""
    ids = select(t.alerted_crosses.c.alert).where(t.alerted_crosses.c.key == key)
    return fetch(connection, bodies(t.alerts, t.alerts.c.id.in_(ids)).order_by(t.alerts.c.at), Alert)


def crosses_sharing(connection: Connection, alert_id: str, cursor: str | None, limit: int) -> Page[AlertedCross]:
    c = t.alerted_crosses.c
    query = bodies(t.alerted_crosses, c.alert == alert_id)
    return page(connection, query, AlertedCross, (c.at, c.key), cursor, limit, newest_first=False)


def crosses_alerted_as(
    connection: Connection, kind: AlertKind, since: int, until: int, after_entry: int
) -> list[AlertedCross]:
    c, ids = t.alerted_crosses.c, select(t.alerts.c.id).where(t.alerts.c.kind == kind)
    query = bodies(
        t.alerted_crosses, c.alert.in_(ids), c.at >= since, c.at < until, c.entry > after_entry, c.findings > 0
    )
    return fetch(connection, query.order_by(c.at), AlertedCross)
