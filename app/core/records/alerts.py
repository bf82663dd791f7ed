"""Compliance alerts and their reviews."""

from typing import Literal

from msgspec import Struct

from app.core.records.alert_kinds import ALERT_KINDS, AlertKind, Severity

AlertStatus = Literal["open", "escalated", "closed"]


class Review(Struct, frozen=True):
    at: int
    user: str
    status: AlertStatus
    note: str


class Alert(Struct, frozen=True, tag="alert", omit_defaults=True):
    id: str
    kind: AlertKind
    at: int
    user: str  # whose conduct it concerns
    summary: str
    evidence: tuple[tuple[str, str], ...]
    ticket: tuple[str, str] | None = None
    consent: str | None = None
    status: AlertStatus = "open"
    reviews: tuple[Review, ...] = ()
    assignee: str | None = None
    of_another_cross: bool = False  # the order that it is about belongs to a ticket of its own
    about: str | None = None  # the imported cross, file, import or signed period that it is about
    is_minor: bool = False  # it is of a kind that can be serious, and this one is not

    @property
    def severity(self) -> Severity:
        return "low" if self.of_another_cross or self.is_minor else ALERT_KINDS[self.kind].severity


class AlertedCross(Struct, frozen=True, tag="alerted_cross"):
    """One of the crosses that share an alert."""

    alert: str
    key: str
    name: str
    at: int  # of the cross
    findings: tuple[str, ...]  # the requirements that it does not meet, or none once its missing records have come
