"""The alert queue: what can be raised, at which thresholds, and how an officer deals with it."""

from typing import Annotated, Literal

from msgspec import Meta, Struct
from msgspec.structs import replace
from sqlalchemy import Connection, func, select

from app.core.fields import FilledText
from app.core.records.alerts import Alert, AlertKind, AlertStatus, Review, Severity
from app.core.records.users import User
from app.core.refusals import Refused, invalid, not_found
from app.store import tables as t
from app.store.journal import Ledger
from app.store.rows import Page, bodies, fetch, find, page

TITLES: dict[AlertKind, str] = {
    "refused_ticket": "Ticket refused after the talk",
    "late_consent": "Consent recorded late",
    "party_order": "Order during a pending cross",
    "unticketed_cross": "Opposite orders with no ticket",
    "delayed_crossing_order": "Crossing order entered late",
    "rfq_burst": "Burst of RFQs elsewhere",
    "mistimed_rfcs": "Repeated early or late RFCs",
    "lapsed_rfqs": "RFQs left to lapse",
    "restated_communication": "Communication restated",
    "backdated_consent": "Consent dated before a revocation",
    "broker_ended_consent": "Consent ended by a broker",
    "unconsented_communication": "Talk with no consent",
    "prohibited_communication": "Talk under a prohibition",
    "affiliated_trade": "Trade between affiliates",
    "house_hedge": "House order ahead of its cross",
    "moved_without_consent": "Cross moved to a customer with no consent",
    "turned_to_review": "Cross turned to Review",
    "outside_cross": "Imported cross needs review",
    "outside_suspect": "Opposite orders on the exchange",
    "unread_rows": "Rows of an import not read",
    "link_used_by_staff": "Consent link answered at the desk",
    "link_declined": "Customer declined",
    "period_changed": "Signed period changed",
    "surveillance_fault": "Surveillance could not check a record",
    "unfinished_import": "Import did not finish",
}
THRESHOLDS = "alert_thresholds"
NOBODY = "(nobody)"

Seconds = Annotated[int, Meta(ge=0, le=86_400)]
Count = Annotated[int, Meta(ge=1, le=1000)]


class Thresholds(Struct, frozen=True):
    consent_grace_seconds: Seconds = 0
    opposite_orders_seconds: Seconds = 0  # it can lengthen a rulebook's figure, and never shortens it
    agreement_delay_seconds: Seconds = 30
    rfq_burst_count: Count = 3
    mistimed_count: Count = 3
    lapsed_count: Count = 3
    repeat_window_minutes: Annotated[int, Meta(ge=1, le=10_080)] = 60
    expiring_days: Count = 30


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


_ANY = AlertFilter()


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
    if wanted.assignee:
        conditions.append(c.assignee.is_(None) if wanted.assignee == NOBODY else c.assignee == wanted.assignee)
    conditions += [] if wanted.since is None else [c.at >= wanted.since]
    conditions += [] if wanted.until is None else [c.at < wanted.until]
    return page(connection, bodies(t.alerts, *conditions), Alert, (c.at, c.id), cursor, limit)


def alerts_about(connection: Connection, name: str) -> list[Alert]:
    return fetch(connection, bodies(t.alerts, t.alerts.c.about == name).order_by(t.alerts.c.at), Alert)


def count_open(connection: Connection) -> int:
    return connection.scalar(select(func.count()).where(t.alerts.c.status == "open")) or 0


def ticket_alerts(connection: Connection, user: str, ticket: str) -> list[Alert]:
    query = bodies(t.alerts, t.alerts.c.ticket_user == user, t.alerts.c.ticket == ticket).order_by(t.alerts.c.at)
    return fetch(connection, query, Alert)
