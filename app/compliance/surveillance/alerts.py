"""The alert queue, and how an officer deals with it."""

from typing import Literal

from msgspec import Struct
from msgspec.structs import replace
from sqlalchemy import Connection, func, select

from app.core.entries import SERVER
from app.core.fields import FilledText
from app.core.records.alert_kinds import AlertKind, Severity
from app.core.records.alerts import Alert, AlertStatus, Review
from app.core.records.users import User
from app.core.refusals import Refused, invalid, not_found
from app.store import tables as t
from app.store.journal import Ledger
from app.store.rows import Page, bodies, find, page

NOBODY = "(nobody)"


class ReviewAlert(Struct, frozen=True, forbid_unknown_fields=True):
    """Close or escalate an alert, with a note."""

    status: Literal["closed", "escalated"]
    note: FilledText


class AlertFilter(Struct, frozen=True):
    status: AlertStatus | None = None
    severity: Severity | None = None
    kind: AlertKind | None = None
    user: str | None = None
    assignee: str | None = None  # or NOBODY
    since: int | None = None
    until: int | None = None
    with_low: bool = False  # whether low ones are included when no severity is chosen


_ANY = AlertFilter(with_low=True)
QUEUE = AlertFilter()


def get_alert(connection: Connection, alert_id: str) -> Alert:
    alert = find(connection, t.alerts, Alert, alert_id)
    if alert is None:
        raise not_found("alert", alert_id)
    return alert


def review_alert(ledger: Ledger, user: str, alert_id: str, review: ReviewAlert) -> Alert:
    alert = get_alert(ledger.connection, alert_id)
    if any((old.user, old.status, old.note) == (user, review.status, review.note) for old in alert.reviews[-1:]):
        return alert
    if alert.status == review.status:
        first = next(each for each in alert.reviews if each.status == alert.status)
        raise Refused("wrong_step", f"{first.user} has already {alert.status} this alert.", field="note")
    reviews = (*alert.reviews, Review(ledger.now, user, review.status, review.note))
    alert = replace(alert, status=review.status, reviews=reviews)
    ledger.note(user, alert)
    return alert


def change_status(ledger: Ledger, alert_id: str, status: AlertStatus, note: str) -> None:
    """For surveillance. An alert that an officer has escalated stays so."""
    alert = get_alert(ledger.connection, alert_id)
    if alert.status not in (status, "escalated"):
        ledger.note(
            SERVER, replace(alert, status=status, reviews=(*alert.reviews, Review(ledger.now, SERVER, status, note)))
        )


def review_alerts(ledger: Ledger, user: str, ids: list[str], review: ReviewAlert) -> int:
    """Any that a colleague has meanwhile dealt with in the same way is passed over. Returns how many were not."""
    waiting = [each for each in dict.fromkeys(ids) if get_alert(ledger.connection, each).status != review.status]
    return len([review_alert(ledger, user, each, review) for each in waiting])


def assign_alerts(ledger: Ledger, user: str, ids: list[str], assignee: str | None, note: str = "") -> None:
    officer = find(ledger.connection, t.users, User, assignee) if assignee else None
    if assignee and (officer is None or officer.role != "compliance" or officer.disabled):
        raise invalid("assignee", f"“{assignee}” is not an active compliance officer.")
    for alert in (get_alert(ledger.connection, each) for each in dict.fromkeys(ids)):
        if (note or alert.assignee != assignee) and alert.status != "closed":
            review = Review(ledger.now, user, alert.status, f"Assigned to {assignee or 'nobody'}. {note}".strip())
            ledger.note(user, replace(alert, assignee=assignee, reviews=(*alert.reviews, review)))


def list_alerts(
    connection: Connection, status: AlertStatus | None, cursor: str | None, limit: int, wanted: AlertFilter = _ANY
) -> Page[Alert]:
    c = t.alerts.c
    exact = ((c.status, status), (c.severity, wanted.severity), (c.kind, wanted.kind), (c.user, wanted.user))
    conditions = [column == value for column, value in exact if value]
    if wanted.severity is None and not wanted.with_low:
        conditions.append(c.severity != "low")
    if wanted.assignee:
        conditions.append(c.assignee.is_(None) if wanted.assignee == NOBODY else c.assignee == wanted.assignee)
    if wanted.since is not None:
        conditions.append(c.at >= wanted.since)
    if wanted.until is not None:
        conditions.append(c.at < wanted.until)
    return page(connection, bodies(t.alerts, *conditions), Alert, (c.at, c.id), cursor, limit)


def count_open(connection: Connection) -> int:
    return connection.scalar(select(func.count()).where(t.alerts.c.status == "open", t.alerts.c.severity != "low")) or 0
