"""Turns internal records into the shapes that the API returns."""

from typing import TypeVar

from msgspec import UNSET
from msgspec.structs import replace

from app.access.credentials import Identity
from app.access.visibility import may_read_communications, shown_account
from app.compliance.verdicts.summary import Summary
from app.core.controls.records import Correction, Halt, Stop
from app.core.crossing.consent import Consent, Withdrawal
from app.core.crossing.ticket import Talk, Ticket
from app.core.fields import Side
from app.core.market.instruments import Instrument
from app.core.market.orders import CrossNotice, Depth, Order, Rfq, Trade
from app.core.market.prices import average_decimal, to_decimal
from app.core.records.alerts import Alert
from app.core.records.documents import Attachment
from app.core.reference.account import Account
from app.core.reference.customer import Customer
from app.core.reference.traded_legs import TradedLeg, traded_legs
from app.core.refusals import Refusal
from app.core.times import NEVER, iso, iso_or_none
from app.desk.view import View
from app.store.listings import Listings
from app.store.trading import Fill
from app.web.api.shapes import (
    AccountOut,
    AlertOut,
    AttachmentOut,
    BookOut,
    ConsentOut,
    CorrectionOut,
    CustomerOut,
    FillOut,
    FindingOut,
    HaltOut,
    InstrumentOut,
    LegFillOut,
    LevelOut,
    MoveOut,
    NoticeOut,
    OrderOut,
    ReviewOut,
    StopOut,
    TalkOut,
    TicketNoticeOut,
    TicketOut,
    TradeOut,
    WithdrawalOut,
)

T = TypeVar("T")


def _shaped(shape: type[T], record: object, **changed: object) -> T:
    """The shape's fields, each taken from the record unless it is given here."""
    names: tuple[str, ...] = shape.__struct_fields__  # type: ignore[attr-defined]
    return shape(*[changed[name] if name in changed else getattr(record, name) for name in names])


class Shaper:
    def __init__(self, view: View, listings: Listings | None = None) -> None:
        """Without `listings` it can shape only what is working or has just happened."""
        self._view, self._listing_of = view, view.listing_of if listings is None else listings.of

    def book(self, symbol: str, depth: Depth) -> BookOut:
        bids, offers = (
            [LevelOut(to_decimal(price, self._view.instruments[symbol].tick), lots) for price, lots in side]
            for side in (depth.bids, depth.offers)
        )
        return BookOut(bids, offers)

    def order(self, order: Order) -> OrderOut:
        tick = self._listing_of(order).tick
        average = average_decimal(order.cost, order.filled, tick) if order.filled else None
        return _shaped(
            OrderOut,
            order,
            price=to_decimal(order.price, tick),
            average_price=average,
            placed_at=iso(order.placed_at),
            notice=_notice(order.notice),
        )

    def trade(self, trade: Trade) -> TradeOut:
        return TradeOut(trade.id, iso(trade.at), trade.symbol, self._price(trade), trade.quantity)

    def fill(self, fill: Fill, reader: str | None = None) -> FillOut:
        """`reader` is None for those who see every account."""
        own = fill.trade.side(fill.side)
        return _shaped(
            FillOut,
            self.trade(fill.trade),
            user=own.user,
            order=own.order,
            account=shown_account(self._view, fill, reader),
            side=fill.side,
            legs=self._legs(fill.trade, fill.side),
        )

    def notice(self, notice: Rfq | CrossNotice) -> NoticeOut:
        if isinstance(notice, Rfq):
            return NoticeOut("rfq", notice.id, iso(notice.at), notice.symbol, notice.quantity)
        return NoticeOut("cross_committed", notice.id, iso(notice.at), notice.symbol, None)

    def talk(self, talk: Talk) -> TalkOut:
        times = {
            name: iso_or_none(getattr(talk, name)) for name in ("started_at", "agreed_at", "ended_at", "recorded_at")
        }
        accepted_at, accepted_by = (iso(talk.accepted.at), talk.accepted.user) if talk.accepted else (None, None)
        return _shaped(
            TalkOut, talk, **times, recorded_by=talk.recorder, accepted_at=accepted_at, accepted_by=accepted_by
        )

    def ticket(self, ticket: Ticket, judged: Summary | None = None) -> TicketOut:
        return _shaped(
            TicketOut,
            ticket,
            price=self._price(ticket),
            buyer=ticket.buyer.account,
            seller=ticket.seller.account,
            communication=self.talk(ticket.talk) if ticket.talk else None,
            rulebook=ticket.terms.rulebook,
            rulebook_version=ticket.terms.version,
            consents=dict(ticket.consents),
            opened_at=iso(ticket.opened_at),
            wait_from=iso_or_none(ticket.wait_from),
            window_opens_at=iso_or_none(ticket.opens_at),
            window_closes_at=iso_or_none(ticket.closes_at),
            allocation=0 if ticket.allocation_lost else ticket.allocation,
            finished_at=iso_or_none(ticket.finished_at),
            notice=_notice(ticket.notice),
            verdict=UNSET if judged is None else "met" if judged.verdict == "met" else "review",
            findings=UNSET
            if judged is None
            else [FindingOut(each.name, each.rule, each.evidence) for each in judged.findings],
        )

    def consent(self, consent: Consent, now: int) -> ConsentOut:
        revoked = consent.revocation
        return _shaped(
            ConsentOut,
            consent,
            **{name: iso_or_none(getattr(consent, name)) for name in ("given_at", "expires_at", "recorded_at")},
            status=consent.status(now),
            revoked_at=revoked and iso(revoked.at),
            revoked_by=revoked and revoked.user,
            revocation_reason=revoked and revoked.reason,
            withdrawn_at=consent.withdrawal and iso(consent.withdrawal.at),
            approved_at=consent.approval and iso(consent.approval.at),
            approved_by=consent.approval and consent.approval.user,
            never_valid=consent.was_never_valid,
        )

    def withdrawal(self, each: Withdrawal) -> WithdrawalOut:
        return WithdrawalOut(each.owner, iso(each.at), each.reason, iso(each.recorded_at), each.user)

    def customer(self, customer: Customer) -> CustomerOut:
        return CustomerOut(customer.name, customer.former_names, self._view.customers.affiliate_names(customer))

    def instrument(self, instrument: Instrument) -> InstrumentOut:
        outright = None if instrument.legs else instrument.contracts[0]
        details = {name: getattr(outright, name, None) for name in ("product", "expiry", "underlying")}
        strike = f"{outright.strike:f}" if outright and outright.strike is not None else None
        last_trade_at = None if instrument.stops_at == NEVER else iso(instrument.stops_at)
        return _shaped(InstrumentOut, instrument, strike=strike, last_trade_at=last_trade_at, **details)

    def account(self, account: Account) -> AccountOut:
        return _shaped(AccountOut, account)

    def halt(self, halt: Halt, with_reason: bool = False) -> HaltOut:
        symbol, product = (halt.name if halt.scope == scope else None for scope in ("symbol", "product"))
        return HaltOut(symbol, product, halt.in_force, iso(halt.at), *((halt.reason, halt.user) if with_reason else ()))

    def stop(self, stop: Stop, with_reason: bool = False) -> StopOut:
        trader, account = (stop.name if stop.scope == scope else None for scope in ("trader", "account"))
        return StopOut(trader, account, stop.in_force, iso(stop.at), *((stop.reason, stop.user) if with_reason else ()))

    def correction(self, correction: Correction) -> CorrectionOut:
        trade = correction.trade
        parties = {"buyer": trade.buy.account, "seller": trade.sell.account, "cancelled": trade.cancelled}
        made = {"corrected_at": iso(correction.at), "corrected_by": correction.user, "reason": correction.reason}
        return _shaped(CorrectionOut, self.trade(trade), **parties, **made)

    def move(self, trade: Trade, side: Side, account: str, direction: str) -> MoveOut:
        legs = self._legs(trade, side)
        return _shaped(MoveOut, self.trade(trade), side=side, account=account, direction=direction, legs=legs)

    def attachment(self, attachment: Attachment) -> AttachmentOut:
        return _shaped(AttachmentOut, attachment, at=iso(attachment.at))

    def alert(self, alert: Alert) -> AlertOut:
        broker, ticket = alert.ticket or (None, None)
        reviews = [_shaped(ReviewOut, review, at=iso(review.at)) for review in alert.reviews]
        evidence = dict(alert.evidence)
        return _shaped(
            AlertOut, alert, at=iso(alert.at), evidence=evidence, ticket_user=broker, ticket=ticket, reviews=reviews
        )

    def _legs(self, trade: Trade, side: Side) -> list[LegFillOut]:
        return [_leg(each) for each in traded_legs(self._listing_of(trade), side, trade)]

    def _price(self, record: Trade | Ticket) -> str:
        return to_decimal(record.price, self._listing_of(record).tick)


def ticket_as_seen_by(reader: Identity, ticket: TicketOut) -> TicketOut:
    """What the reader may not see is emptied and not left out, so that a ticket has one shape for every role."""
    if ticket.communication is None or may_read_communications(reader):
        return ticket
    return replace(ticket, communication=replace(ticket.communication, participants=(), notes=""))


def _leg(leg: TradedLeg) -> LegFillOut:
    return LegFillOut(leg.symbol, leg.side, leg.quantity, leg.price, [_leg(each) for each in leg.legs] or UNSET)


def _notice(notice: Refusal | None) -> TicketNoticeOut | None:
    return TicketNoticeOut(notice.code, notice.detail) if notice else None
