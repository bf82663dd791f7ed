"""What the API returns. Internal records never leave as they are, so a new field cannot leak by accident."""

from typing import Generic, Literal, TypeVar

from msgspec import UNSET, Struct, UnsetType

from app.core import fields as f
from app.core.crossing.consent import ConsentStatus
from app.core.crossing.ticket import Result, TalkKind, TicketStatus
from app.core.market.instruments import Leg, ListingStatus, TickBand
from app.core.market.orders import OrderStatus
from app.core.records.alert_kinds import AlertKind, Severity
from app.core.records.alerts import AlertStatus

T = TypeVar("T")


class Paged(Struct, Generic[T]):
    items: list[T]
    next: str | None


class Problem(Struct, omit_defaults=True):
    type: str
    title: str
    status: int
    code: str
    detail: str
    rule: str = ""
    next_step: str = ""
    field: str = ""


class LevelOut(Struct):
    price: str
    quantity: int


class BookOut(Struct):
    bids: list[LevelOut]
    offers: list[LevelOut]


class TicketNoticeOut(Struct):
    code: str
    detail: str


class OrderOut(Struct):
    id: str
    user: str
    account: str
    symbol: str
    side: f.Side
    price: str
    quantity: int
    filled: int
    remaining: int
    average_price: str | None
    time_in_force: f.TimeInForce
    status: OrderStatus
    hedge_of: str | None
    placed_at: str
    notice: TicketNoticeOut | None


class TradeOut(Struct):
    id: int
    at: str
    symbol: str
    price: str
    quantity: int


class LegFillOut(Struct):
    symbol: str
    side: f.Side
    quantity: int
    price: str | None
    legs: "list[LegFillOut] | UnsetType" = UNSET  # only for a priced leg that is itself a spread


class FillOut(TradeOut):
    user: str
    order: str
    account: str
    side: f.Side
    legs: list[LegFillOut]


class NoticeOut(Struct):
    type: Literal["rfq", "cross_committed"]
    id: int
    at: str
    symbol: str
    quantity: int | None


class TalkOut(Struct):
    id: str
    user: str
    kind: TalkKind
    started_at: str
    agreed_at: str | None
    channel: f.Channel
    reference: str
    participants: tuple[str, ...]
    notes: str
    symbol: str | None
    ticket: str | None
    recorded_at: str
    recorded_by: str
    ended_at: str | None
    accepted_at: str | None
    accepted_by: str | None


class LoggedTalkOut(TalkOut):
    unmatched_participants: list[str]  # who are no customer, account, contact or user


class FindingOut(Struct):
    requirement: str
    rule: str
    evidence: str


class CancelledOut(Struct):
    """The orders that were cancelled, and the ids of tickets."""

    items: list[OrderOut]
    next: str | None
    cancelled_tickets: list[str]
    accepted_tickets: list[str]  # they cannot be cancelled, and will still cross


class TicketOut(Struct):
    id: str
    user: str
    symbol: str
    protocol: f.ProtocolName
    price: str
    quantity: int
    buyer: str
    seller: str
    initiator: f.Side
    leftover: f.Leftover
    communication: TalkOut | None
    status: TicketStatus
    rulebook: str
    rulebook_version: str
    consents: dict[f.Side, str]
    opened_at: str
    wait_from: str | None
    window_opens_at: str | None
    window_closes_at: str | None
    auto_submit: bool
    allocation: int
    finished_at: str | None
    result: Result | None
    notice: TicketNoticeOut | None
    restatement_reason: str
    number: int
    # For compliance alone.
    verdict: Literal["met", "review"] | UnsetType = UNSET
    findings: list[FindingOut] | UnsetType = UNSET


class ConsentOut(Struct):
    id: str
    owner: str
    given_at: str
    method: f.Method
    evidence: str
    expires_at: str | None
    groups: tuple[str, ...]
    ticket: str | None
    status: ConsentStatus
    recorded_at: str
    recorded_by: str
    revoked_at: str | None
    revoked_by: str | None
    revocation_reason: str | None
    corrects: str | None
    corrected_by: str | None
    withdrawn_at: str | None
    approved_at: str | None
    approved_by: str | None
    never_valid: bool


class WithdrawalOut(Struct):
    owner: str
    withdrawn_at: str
    reason: str
    recorded_at: str
    recorded_by: str


class CustomerOut(Struct):
    name: str
    former_names: tuple[str, ...]
    affiliates: list[str]


class InstrumentOut(Struct):
    symbol: str
    rulebook: str
    group: str
    kind: f.InstrumentKind
    tick: str
    hours: str
    algorithm: f.Algorithm
    agency_cross: bool
    product: str | None
    expiry: str | None
    strike: str | None
    right: f.Right | None
    underlying: str | None
    underlying_symbol: str | None
    legs: tuple[Leg, ...]
    display: f.Display
    description: str
    status: ListingStatus
    last_trade_at: str | None
    tick_bands: tuple[TickBand, ...]
    low_limit: str | None
    high_limit: str | None
    max_quantity: int | None
    reference_price: str | None
    security_id: str | None
    approximates: str | None


class AccountOut(Struct):
    id: str
    owner: str
    kind: f.AccountKind
    users: tuple[str, ...]
    closed: bool
    max_order_quantity: int | None
    max_position: int | None


class AttachmentOut(Struct):
    id: str
    name: str
    size: int
    sha256: str
    user: str
    at: str


class ReviewOut(Struct):
    at: str
    user: str
    status: AlertStatus
    note: str


class AlertOut(Struct):
    id: str
    kind: AlertKind
    at: str
    user: str
    summary: str
    evidence: dict[str, str]
    ticket_user: str | None
    ticket: str | None
    status: AlertStatus
    reviews: list[ReviewOut]
    severity: Severity
    assignee: str | None


class HaltOut(Struct):
    """With neither a symbol nor a product, it is of the whole market."""

    symbol: str | None
    product: str | None
    halted: bool
    at: str
    # For supervisors and compliance alone.
    reason: str | UnsetType = UNSET
    user: str | UnsetType = UNSET


class StopOut(Struct):
    trader: str | None
    account: str | None
    stopped: bool
    at: str
    reason: str | UnsetType = UNSET
    user: str | UnsetType = UNSET


class CorrectionOut(TradeOut):
    buyer: str
    seller: str
    cancelled: bool
    corrected_at: str
    corrected_by: str
    reason: str


class MoveOut(TradeOut):
    side: f.Side
    account: str
    direction: Literal["in", "out"]
    legs: list[LegFillOut]
