"""Records that share the journal with the market's, though no trading rule reads them."""

from typing import Any, Literal

from msgspec import Struct

Role = Literal["broker", "trader", "compliance", "admin"]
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
]


class User(Struct, frozen=True, tag="user"):
    name: str
    role: Role
    disabled: bool = False
    event: Literal["added", "changed", "password_set"] = "added"


class Token(Struct, frozen=True, tag="token"):
    id: str
    user: str
    digest: str
    label: str
    created_at: int
    revoked_at: int | None = None


class Setting(Struct, frozen=True, tag="setting"):
    name: str
    value: dict[str, Any]


class Attachment(Struct, frozen=True, tag="attachment"):
    id: str
    subject: str  # consent:ID or talk:USER:ID
    name: str
    size: int
    sha256: str
    user: str
    at: int


class Access(Struct, frozen=True, tag="access"):
    """Somebody opened or exported a record."""

    subject: str
    how: str
    user: str
    at: int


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


class Import(Struct, frozen=True, tag="import"):
    batch: str
    kind: str
    file_name: str
    rows: int
    user: str
    at: int
