"""The one vocabulary of the JSON API, the pages and scenario files."""

from datetime import date
from typing import Annotated

from msgspec import UNSET, Meta, Struct, UnsetType

from app.core import fields as f
from app.core.crossing.consent import Consent
from app.core.market.hours import MAX_CLOSURES, Closure, EarlyClose, Period
from app.core.market.instruments import MAX_LEGS, Instrument, Leg, TickBand
from app.core.reference.account import Account
from app.core.refusals import invalid

Names = Annotated[tuple[f.Name, ...], Meta(max_length=1000)]
Legs = Annotated[tuple[Leg, ...], Meta(max_length=MAX_LEGS)]
TickBands = Annotated[tuple[TickBand, ...], Meta(max_length=20)]
Closures = Annotated[tuple[Closure, ...], Meta(max_length=MAX_CLOSURES)]


def _snake_case(name: str) -> str:
    return "".join(f"_{letter.lower()}" if letter.isupper() else letter for letter in name).lstrip("_")


class Command(Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True, tag_field="do", tag=_snake_case):
    def receipt(self, user: str, /) -> str | None:
        """The name under which a repeat of this command is recognised, if it has an id of its own."""
        return None


def action_of(command: Command | type[Command]) -> str:
    return str(command.__struct_config__.tag)


class AddInstrument(Command, frozen=True):
    """List a future, an option or a spread."""

    symbol: f.Name
    rulebook: f.Name
    group: f.Name
    kind: f.InstrumentKind
    tick: f.DecimalText
    hours: f.Name
    algorithm: f.Algorithm = "fifo"
    agency_cross: bool = False
    product: f.Name | None = None
    expiry: f.Expiry | None = None
    strike: f.DecimalText | None = None
    right: f.Right | None = None
    underlying: f.Name | None = None
    legs: Legs | None = None
    display: f.Display = "decimal"
    description: f.Name | None = None
    last_trade_at: f.Moment | None = None
    tick_bands: TickBands | None = None
    low_limit: f.DecimalText | None = None
    high_limit: f.DecimalText | None = None
    max_quantity: f.Lots | None = None
    reference_price: f.DecimalText | None = None
    security_id: f.Name | None = None
    approximates: f.Name | None = None
    underlying_symbol: f.Name | None = None

    def receipt(self, _user: str, /) -> str:
        return f"instrument::{self.symbol}"


class CorrectInstrument(Command, frozen=True):
    """Change some of a live listing's terms. Null clears one. No recorded price changes."""

    symbol: f.Name
    rulebook: f.Name | UnsetType = UNSET
    group: f.Name | UnsetType = UNSET
    tick: f.DecimalText | UnsetType = UNSET
    hours: f.Name | UnsetType = UNSET
    algorithm: f.Algorithm | UnsetType = UNSET
    agency_cross: bool | UnsetType = UNSET
    product: f.Name | UnsetType | None = UNSET
    expiry: f.Expiry | UnsetType | None = UNSET
    strike: f.DecimalText | UnsetType | None = UNSET
    right: f.Right | UnsetType | None = UNSET
    underlying: f.Name | UnsetType | None = UNSET
    legs: Legs | UnsetType | None = UNSET
    display: f.Display | UnsetType = UNSET
    description: f.Name | UnsetType | None = UNSET
    last_trade_at: f.Moment | UnsetType | None = UNSET
    tick_bands: TickBands | UnsetType | None = UNSET
    low_limit: f.DecimalText | UnsetType | None = UNSET
    high_limit: f.DecimalText | UnsetType | None = UNSET
    max_quantity: f.Lots | UnsetType | None = UNSET
    reference_price: f.DecimalText | UnsetType | None = UNSET
    security_id: f.Name | UnsetType | None = UNSET
    approximates: f.Name | UnsetType | None = UNSET
    underlying_symbol: f.Name | UnsetType | None = UNSET


class DelistInstrument(Command, frozen=True):
    """End a listing now, and every spread built on it. Their orders expire and their tickets end."""

    symbol: f.Name


class AddAccount(Command, frozen=True):
    """Add an account and say who may trade it."""

    id: f.Name
    owner: f.Name
    kind: f.AccountKind
    users: Names = ()

    def receipt(self, _user: str, /) -> str:
        return f"account::{self.id}"


class UpdateAccount(Command, frozen=True):
    """Change an account. Closing it, or taking a user off it, cancels the orders and tickets concerned."""

    account: f.Name
    owner: f.Name | None = None
    kind: f.AccountKind | None = None
    users: Names | None = None
    closed: bool | None = None


class UpdateCustomer(Command, frozen=True):
    """Rename a customer, or replace the list of its affiliates. It keeps its consents and history."""

    customer: f.Name
    name: f.Name | None = None
    affiliates: Names | None = None
    affiliated_since: f.Moment | None = None  # for the affiliates that this adds; otherwise they count from now


class SetHours(Command, frozen=True):
    """Add or replace a schedule of trading hours."""

    name: f.Id
    zone: f.Name
    periods: Annotated[tuple[Period, ...], Meta(min_length=1, max_length=30)]
    holidays: Annotated[tuple[date, ...], Meta(max_length=1000)] = ()
    early_closes: Annotated[tuple[EarlyClose, ...], Meta(max_length=1000)] = ()
    closures: Closures = ()


class AddClosures(Command, frozen=True):
    """Add closures to a schedule, and leave the rest of it."""

    name: f.Id
    closures: Closures


class RecordConsent(Command, frozen=True):
    """Record a customer's consent, or a correction of an earlier record."""

    id: f.Id
    owner: f.Name
    given_at: f.Moment
    method: f.Method
    evidence: f.FilledText
    expires_at: f.Moment | None = None
    groups: Names | None = None
    ticket: f.Id | None = None
    corrects: f.Id | None = None

    def receipt(self, _user: str, /) -> str:
        return f"consent::{self.id}"


class RevokeConsent(Command, frozen=True):
    """End one consent record from now on. If the customer withdrew, record a withdrawal instead."""

    consent: f.Reference
    reason: f.Text | None = None
    never_valid: bool = False  # compliance may end it from its beginning


class WithdrawConsent(Command, frozen=True):
    """End every consent that a customer gave at or before a moment, whenever it is recorded."""

    owner: f.Name
    withdrawn_at: f.Moment | None = None
    reason: f.Text | None = None


class ApproveConsent(Command, frozen=True):
    """Approve a consent that a broker recorded."""

    consent: f.Reference


class PlaceOrder(Command, frozen=True, gc=False):
    """Enter a limit order."""

    id: f.Id
    account: f.Name
    symbol: f.Name
    side: f.Side
    price: f.DecimalText
    quantity: f.Quantity
    time_in_force: f.TimeInForce = "day"
    hedge_of: f.Id | None = None

    def receipt(self, user: str, /) -> str:
        return f"order:{user}:{self.id}"


class AmendOrder(Command, frozen=True):
    """Give an order a new price and total quantity, filled lots included."""

    order: f.Reference
    price: f.DecimalText
    quantity: f.Quantity


class CancelOrder(Command, frozen=True, gc=False):
    """Cancel a working order."""

    order: f.Reference


class CancelAll(Command, frozen=True):
    """Cancel all of your working orders and live tickets, or those in one instrument."""

    symbol: f.Name | None = None


class RequestQuote(Command, frozen=True):
    """Send an ordinary RFQ."""

    symbol: f.Name
    quantity: f.Quantity | None = None


class Communication(Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    started_at: f.Moment
    channel: f.Channel
    reference: f.FilledText
    agreed_at: f.Moment | None = None
    participants: Annotated[tuple[f.Name, ...], Meta(max_length=50)] = ()
    notes: f.Text = ""


class OpenTicket(Command, frozen=True):
    """Open a cross ticket. The market sees nothing yet."""

    id: f.Id
    symbol: f.Name
    protocol: f.ProtocolName
    price: f.DecimalText
    quantity: f.Quantity
    buyer: f.Name
    seller: f.Name
    initiator: f.Side
    communication: Communication | UnsetType | None = UNSET
    leftover: f.Leftover = "rest"
    communication_id: f.Reference | None = None
    restatement_reason: f.Text = ""

    def __post_init__(self) -> None:
        if self.communication is UNSET and self.communication_id is None:
            raise invalid("communication", "communication is required, or else communication_id.")
        if self.communication and self.communication_id is not None:
            raise invalid("communication_id", "Give communication or communication_id, not both.")

    def receipt(self, user: str, /) -> str:
        return f"ticket:{user}:{self.id}"


class TicketStep(Command, frozen=True):
    ticket: f.Reference


class AmendTicket(TicketStep, frozen=True):
    """Change a ticket's price and quantity."""

    price: f.DecimalText
    quantity: f.Quantity


class SendRfq(TicketStep, frozen=True):
    """Send a ticket's RFQ, which starts its window."""

    auto_submit: bool = False


class SendFirstOrder(TicketStep, frozen=True):
    """Put the initiator's order in the book, which starts its wait."""

    auto_submit: bool = False


class SubmitCross(TicketStep, frozen=True):
    """Submit the cross."""


class CancelTicket(TicketStep, frozen=True):
    """Cancel a ticket, its first order and any automatic submission."""


class _OfMarket(Command, frozen=True):
    reason: f.FilledText
    symbol: f.Name | None = None
    product: f.Name | None = None

    def __post_init__(self) -> None:
        if self.symbol and self.product:
            raise invalid("product", "Give symbol or product, or for the whole market neither.")


class Halt(_OfMarket, frozen=True):
    """Halt an instrument, a product or the whole market. Orders keep their places, and waits are void."""


class Resume(_OfMarket, frozen=True):
    """Lift the halt of an instrument, a product or the whole market."""


class _OfParty(Command, frozen=True):
    reason: f.FilledText
    trader: f.Name | None = None
    account: f.Name | None = None

    def __post_init__(self) -> None:
        if (self.trader is None) == (self.account is None):
            raise invalid("trader", "Give trader or account, and not both.")


class StopTrading(_OfParty, frozen=True):
    """Cancel all of a user's or an account's orders and tickets, and refuse new ones."""


class AllowTrading(_OfParty, frozen=True):
    """Lift a stop."""


class SetLimits(Command, frozen=True):
    """Replace an account's limits. One that is left out is removed."""

    account: f.Name
    max_order_quantity: f.Limit | None = None
    max_position: f.Limit | None = None
    reason: f.Text = ""


class CancelOrderOf(Command, frozen=True):
    """Cancel another user's order."""

    trader: f.Name
    order: f.Reference
    reason: f.Text = ""


class CancelTicketOf(Command, frozen=True):
    """Cancel another user's ticket, even a cross that is waiting."""

    trader: f.Name
    ticket: f.Reference
    reason: f.Text = ""


class CancelTrade(Command, frozen=True):
    """Cancel a trade. No order works again."""

    trade: f.TradeId
    reason: f.FilledText


class MoveTrade(Command, frozen=True):
    """Move one side of a trade to another account."""

    trade: f.TradeId
    side: f.Side
    account: f.Name
    reason: f.FilledText


class StageImport(Command, frozen=True):
    """Store part of an imported file, unseen until it is published."""

    batch: str
    records: tuple[Consent | Account | Instrument, ...]


class PublishImport(Command, frozen=True):
    """Make all of a staged file count, at one instant."""

    batch: str
    kind: str
    file_name: str
    rows: int


SCENARIO_COMMANDS: tuple[type[Command], ...] = (
    RecordConsent,
    RevokeConsent,
    WithdrawConsent,
    PlaceOrder,
    AmendOrder,
    CancelOrder,
    CancelAll,
    RequestQuote,
    OpenTicket,
    AmendTicket,
    SendRfq,
    SendFirstOrder,
    SubmitCross,
    CancelTicket,
    AddInstrument,
    CorrectInstrument,
    DelistInstrument,
    SetHours,
    UpdateCustomer,
    UpdateAccount,
    ApproveConsent,
    Halt,
    Resume,
    StopTrading,
    AllowTrading,
    SetLimits,
    CancelOrderOf,
    CancelTicketOf,
    CancelTrade,
    MoveTrade,
)
AnyCommand = (
    AddInstrument
    | CorrectInstrument
    | DelistInstrument
    | AddClosures
    | AddAccount
    | UpdateAccount
    | UpdateCustomer
    | SetHours
    | RecordConsent
    | RevokeConsent
    | WithdrawConsent
    | ApproveConsent
    | PlaceOrder
    | AmendOrder
    | CancelOrder
    | CancelAll
    | RequestQuote
    | OpenTicket
    | AmendTicket
    | SendRfq
    | SendFirstOrder
    | SubmitCross
    | CancelTicket
    | Halt
    | Resume
    | StopTrading
    | AllowTrading
    | SetLimits
    | CancelOrderOf
    | CancelTicketOf
    | CancelTrade
    | MoveTrade
    | StageImport
    | PublishImport
)
