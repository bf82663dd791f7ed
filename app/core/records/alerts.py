"""Compliance alerts and their reviews."""

from typing import Literal

from msgspec import Struct

AlertStatus = Literal["open", "escalated", "closed"]
AlertKind = Literal[
    "refused_ticket",
    "late_consent",
    "party_order",
    "unticketed_cross",
    "delayed_crossing_order",
    "rfq_burst",
    "mistimed_rfcs",
    "lapsed_rfqs",
    "restated_communication",
    "backdated_consent",
    "broker_ended_consent",
    "unconsented_communication",
    "prohibited_communication",
    "affiliated_trade",
    "house_hedge",
    "turned_to_review",
    "moved_without_consent",
    "outside_cross",
    "outside_suspect",
    "unread_rows",
    "link_used_by_staff",
    "link_declined",
    "period_changed",
    "surveillance_fault",
    "unfinished_import",
]
Severity = Literal["high", "medium", "low"]

# These suggest a breach that reached a market, a record made to hide one, or a gap in which one could hide.
_HIGH: tuple[AlertKind, ...] = (
    "unticketed_cross",
    "restated_communication",
    "backdated_consent",
    "prohibited_communication",
    "affiliated_trade",
    "house_hedge",
    "turned_to_review",
    "moved_without_consent",
    "outside_cross",
    "link_used_by_staff",
    "surveillance_fault",
    "unfinished_import",
)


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
        return "low" if self.of_another_cross else "high" if self.kind in _HIGH else "medium"
