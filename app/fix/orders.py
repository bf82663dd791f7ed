"""Requests about ordinary orders and RFQs. Each is read on the event loop, and done and answered in the writer."""

from collections.abc import Callable
from contextlib import suppress
from typing import ClassVar

from app.access.permissions import Permit
from app.core import commands as c
from app.core.market.orders import Order
from app.core.refusals import Refusal, Refused, invalid, not_found
from app.fix import reports, terms
from app.fix.codec import encode
from app.fix.dictionary import Message
from app.fix.executions import STATUS, Execution, pending_side
from app.fix.office import Office
from app.text.encodings import storable

_LASTS = {"0": "day", "3": "fak"}


class Request:
    needs: ClassVar[type[c.Command] | None] = None  # the command whose roles and rate limit it comes under

    def __init__(self, message: Message, permit: Callable[[], Permit], user: str, now: int) -> None:
        self.message, self.user = message, user
        self.receipt: str | None = None
        self.is_counted = False  # toward the rate limit
        self._refusal: Refusal | None = None
        try:
            if self.needs:
                permit().admit(self.needs)
                self.is_counted = True
            self.read(now)
        except Refused as refused:
            self._refusal = refused.refusal

    def __call__(self, office: Office) -> None:
        try:
            if self._refusal:
                raise Refused.of(self._refusal)
            self.do(office)
        except Refused as refused:
            self.refuse(office, refused.refusal)

    def read(self, now: int) -> None:
        """Whatever needs no state."""

    def do(self, office: Office) -> None:
        raise NotImplementedError

    def refuse(self, office: Office, refusal: Refusal) -> None:
        raise NotImplementedError

    def find(self, office: Office, name: str, order_id: str | None = None) -> Order | None:
        """By any ClOrdID that it has had, or by our id, which is all that an order from another door has."""
        order_id = office.names.order_named(self.user, name) or storable(order_id or name)[:200]
        with suppress(Refused):
            return office.state.order(self.user, order_id)
        ticket, _, side = order_id.rpartition(":")
        with suppress(Refused):
            if side in ("buy", "sell"):
                return pending_side(office.state.ticket(self.user, ticket), "buy" if side == "buy" else "sell")
        return None

    def reject(self, office: Office, side: Message, refusal: Refusal) -> None:
        """A repeat that says it may be one gets the order's status instead."""
        may_repeat = refusal.code == "duplicate_id" and "Y" in (self.message.get(97), self.message.get(43))
        if may_repeat and (first := self.find(office, side[11])):
            self.send_status(office, first)
        else:
            office.tell(self.user, reports.order_reject(self.message, side, refusal, office.now))

    def send_status(self, office: Office, order: Order) -> None:
        report = office.describe(Execution(STATUS, order), office.now, [(790, self.message.get(790))])
        office.mail.send(self.user, "8", report, keep=True)


class NewOrder(Request):
    needs = c.PlaceOrder

    def read(self, now: int) -> None:
        message = self.message
        if (lasts := _LASTS.get(message.get(59, "0"))) is None:
            raise invalid("", "TimeInForce (59) must be 0, day, or 3, immediate or cancel.")
        self._command = terms.command(
            c.PlaceOrder,
            id=f"F{now:X}-{int(message[34])}",
            account=terms.needed(message, 1),
            symbol=terms.needed(message, 55),
            side=terms.side_of(message),
            price=terms.limit_of(message),
            quantity=terms.lots_of(message),
            time_in_force=lasts,
        )
        self.receipt = self._command.receipt(self.user)

    def do(self, office: Office) -> None:
        office.names.check_free(self.user, self.message[11], office.now)
        office.execute(self.user, self._command)
        office.name(self.user, self.message[11], self._command.id, self._command.symbol)
        office.follow()

    def refuse(self, office: Office, refusal: Refusal) -> None:
        self.reject(office, self.message, refusal)


class Cancel(Request):
    needs: ClassVar[type[c.Command]] = c.CancelOrder

    def command_for(self, order: Order) -> c.AnyCommand:
        return c.CancelOrder(order.id)

    def do(self, office: Office) -> None:
        message = self.message
        if (order := self.find(office, message[41], message.get(37))) is None:
            raise not_found("order", storable(message[41])[:200])
        stated = (message.get(55, order.symbol), terms.side_of(message), message.get(1, order.account))
        if stated != (order.symbol, order.side, order.account):
            raise invalid("", "Symbol, Side and Account must be those of the order.")
        office.names.check_free(self.user, message[11], office.now)
        office.execute(self.user, self.command_for(order))
        office.name(self.user, message[11], order.id, order.symbol)
        office.follow({order.id: message[41]})

    def refuse(self, office: Office, refusal: Refusal) -> None:
        order = self.find(office, self.message[41], self.message.get(37))
        office.mail.send(
            self.user, "9", reports.cancel_reject(self.message, self.message[35] == "G", order, refusal), keep=True
        )


class Replace(Cancel):
    needs = c.AmendOrder

    def command_for(self, order: Order) -> c.AnyCommand:
        if self.message.get(59, "0") != "0":
            raise invalid("", "Only the price and the quantity can be replaced.")
        price, lots = terms.limit_of(self.message), terms.lots_of(self.message)
        return terms.command(c.AmendOrder, order=order.id, price=price, quantity=lots)


class MassCancel(Request):
    needs = c.CancelAll

    def read(self, _now: int) -> None:
        if self.message[530] not in ("1", "7") or 54 in self.message:
            raise invalid("", "MassCancelRequestType (530) must be 1, one symbol, or 7, all, and there can be no Side.")
        self._command = terms.command(
            c.CancelAll, symbol=terms.needed(self.message, 55) if self.message[530] == "1" else None
        )

    def do(self, office: Office) -> None:
        ended = [each for each in office.execute(self.user, self._command).all(Order) if each.status == "cancelled"]
        self._answer(office, (531, self.message[530]), (533, len(ended)))
        office.follow()

    def refuse(self, office: Office, refusal: Refusal) -> None:
        self._answer(office, (531, 0), (532, 1 if refusal.code == "not_found" else 0), (58, reports.text_of(refusal)))

    def _answer(self, office: Office, *outcome: tuple[int, object]) -> None:
        asked = [(tag, self.message.get(tag)) for tag in (11, 530, 55)]
        office.mail.send(self.user, "r", encode([(37, f"M{office.now:X}"), *asked, *outcome]), keep=True)


class Status(Request):
    def do(self, office: Office) -> None:
        if (order := self.find(office, self.message[11], self.message.get(37))) is None:
            raise not_found("order", storable(self.message[11])[:200])
        self.send_status(office, order)

    def refuse(self, office: Office, refusal: Refusal) -> None:
        office.mail.send(self.user, "8", reports.order_reject(self.message, self.message, refusal, office.now, STATUS))


class QuoteRequest(Request):
    needs = c.RequestQuote

    def read(self, _now: int) -> None:
        if len(wanted := self.message.groups[146]) != 1:
            raise invalid("", "Ask for one symbol at a time.")
        lots = terms.lots_of(wanted[0]) if 38 in wanted[0] else None
        self._command = terms.command(c.RequestQuote, symbol=wanted[0][55], quantity=lots)

    def do(self, office: Office) -> None:
        office.execute(self.user, self._command)

    def refuse(self, office: Office, refusal: Refusal) -> None:
        reason = {"not_found": 1, "market_closed": 2, "halted": 2, "forbidden": 6}.get(refusal.code, 99)
        symbols = [(55, each[55]) for each in self.message.groups[146]] or [(55, "[N/A]")]
        body = [(131, self.message[131]), (658, reason), (146, len(symbols)), *symbols, (58, reports.text_of(refusal))]
        office.mail.send(self.user, "AG", encode(body), keep=True)
