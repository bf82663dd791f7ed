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
]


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
