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

    @property
    def severity(self) -> Severity:
        return "low" if self.of_another_cross else ALERT_KINDS[self.kind].severity
