"""What the API returns. Internal records never leave as they are, so a new field cannot leak by accident."""

from typing import Generic, Literal, TypeVar

from msgspec import Struct

from app.core import fields as f
from app.core.crossing.consent import Consent, ConsentStatus
from app.core.crossing.ticket import Result, Talk, TalkKind, Ticket, TicketStatus
from app.core.market.instruments import Account, Instrument, Leg
from app.core.market.orders import CrossNotice, Depth, Order, OrderStatus, Rfq, Trade
from app.core.market.prices import average_decimal, to_decimal
from app.core.office import Alert, AlertKind, AlertStatus, Attachment
from app.core.times import iso
from app.desk.view import View
from app.store.trading import Fill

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


class TradeOut(Struct):
    id: int
    at: str
    symbol: str
    price: str
    quantity: int


class FillOut(TradeOut):
    user: str
    order: str
    account: str
    side: f.Side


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


class TicketNoticeOut(Struct):
    code: str
    detail: str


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
    legs: tuple[Leg, ...]
    display: f.Display
    description: str


class AccountOut(Struct):
    id: str
    owner: str
    kind: f.AccountKind
    users: tuple[str, ...]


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


def _time(micros: int | None) -> str | None:
    return None if micros is None else iso(micros)


def _shaped(shape: type[T], record: object, **changed: object) -> T:
    """The shape's fields, each taken from the record unless it is given here."""
    names: tuple[str, ...] = shape.__struct_fields__  # type: ignore[attr-defined]
    return shape(*[changed[name] if name in changed else getattr(record, name) for name in names])


class Shaper:
    def __init__(self, view: View) -> None:
        self._instruments = view.instruments

    def book(self, symbol: str, depth: Depth) -> BookOut:
        bids, offers = (
            [LevelOut(self._price(symbol, price), lots) for price, lots in side] for side in (depth.bids, depth.offers)
        )
        return BookOut(bids, offers)

    def order(self, order: Order) -> OrderOut:
        tick = self._instruments[order.symbol].tick
        average = average_decimal(order.cost, order.filled, tick) if order.filled else None
        return _shaped(
            OrderOut, order, price=to_decimal(order.price, tick), average_price=average, placed_at=iso(order.placed_at)
        )

    def trade(self, trade: Trade) -> TradeOut:
        return TradeOut(trade.id, iso(trade.at), trade.symbol, self._price(trade.symbol, trade.price), trade.quantity)

    def fill(self, fill: Fill) -> FillOut:
        own = fill.trade.side(fill.side)
        return _shaped(
            FillOut, self.trade(fill.trade), user=own.user, order=own.order, account=own.account, side=fill.side
        )

    def notice(self, notice: Rfq | CrossNotice) -> NoticeOut:
        if isinstance(notice, Rfq):
            return NoticeOut("rfq", notice.id, iso(notice.at), notice.symbol, notice.quantity)
        return NoticeOut("cross_committed", notice.id, iso(notice.at), notice.symbol, None)

    def talk(self, talk: Talk) -> TalkOut:
        times = {name: _time(getattr(talk, name)) for name in ("started_at", "agreed_at", "recorded_at")}
        return _shaped(TalkOut, talk, **times)

    def ticket(self, ticket: Ticket) -> TicketOut:
        return _shaped(
            TicketOut,
            ticket,
            price=self._price(ticket.symbol, ticket.price),
            buyer=ticket.buyer.account,
            seller=ticket.seller.account,
            communication=self.talk(ticket.talk) if ticket.talk else None,
            rulebook=ticket.terms.rulebook,
            rulebook_version=ticket.terms.version,
            consents=dict(ticket.consents),
            opened_at=iso(ticket.opened_at),
            wait_from=_time(ticket.wait_from),
            window_opens_at=_time(ticket.opens_at),
            window_closes_at=_time(ticket.closes_at),
            allocation=0 if ticket.allocation_lost else ticket.allocation,
            finished_at=_time(ticket.finished_at),
            notice=TicketNoticeOut(ticket.notice.code, ticket.notice.detail) if ticket.notice else None,
        )

    def consent(self, consent: Consent, now: int) -> ConsentOut:
        revoked = consent.revocation
        return _shaped(
            ConsentOut,
            consent,
            **{name: _time(getattr(consent, name)) for name in ("given_at", "expires_at", "recorded_at")},
            status=consent.status(now),
            revoked_at=revoked and iso(revoked.at),
            revoked_by=revoked and revoked.user,
            revocation_reason=revoked and revoked.reason,
        )

    def instrument(self, instrument: Instrument) -> InstrumentOut:
        outright = None if instrument.legs else instrument.contracts[0]
        details = {name: getattr(outright, name, None) for name in ("product", "expiry", "underlying")}
        strike = f"{outright.strike:f}" if outright and outright.strike is not None else None
        return _shaped(InstrumentOut, instrument, strike=strike, **details)

    def account(self, account: Account) -> AccountOut:
        return _shaped(AccountOut, account)

    def attachment(self, attachment: Attachment) -> AttachmentOut:
        return _shaped(AttachmentOut, attachment, at=iso(attachment.at))

    def alert(self, alert: Alert) -> AlertOut:
        broker, ticket = alert.ticket or (None, None)
        reviews = [_shaped(ReviewOut, review, at=iso(review.at)) for review in alert.reviews]
        evidence = dict(alert.evidence)
        return _shaped(
            AlertOut, alert, at=iso(alert.at), evidence=evidence, ticket_user=broker, ticket=ticket, reviews=reviews
        )

    def _price(self, symbol: str, ticks: int) -> str:
        return to_decimal(ticks, self._instruments[symbol].tick)
