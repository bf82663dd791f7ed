"""Requests about ordinary orders and RFQs. Each is read on the event loop, and done and answered in the writer."""

from collections.abc import Callable
from contextlib import suppress
from typing import ClassVar

from app.access.permissions import Permit
from app.core import commands as c
from app.core.market.orders import Order
from app.core.refusals import Refusal, Refused, invalid, not_found
from app.fix.application import reports, terms
from app.fix.application.executions import STATUS, Execution, pending_side
from app.fix.application.fix_application import FixApplication
from app.fix.wire.codec import encode
from app.fix.wire.dictionary import Message
from app.fix.wire.tags import Tag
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

    def __call__(self, application: FixApplication) -> None:
        try:
            if self._refusal:
                raise Refused.of(self._refusal)
            self.do(application)
        except Refused as refused:
            self.refuse(application, refused.refusal)

    def read(self, now: int) -> None:
        """Whatever needs no state."""

    def do(self, application: FixApplication) -> None:
        raise NotImplementedError

    def refuse(self, application: FixApplication, refusal: Refusal) -> None:
        raise NotImplementedError

    def find(self, application: FixApplication, name: str, order_id: str | None = None) -> Order | None:
        """By any ClOrdID that it has had, or by our id, which is all that an order from a page or the API has."""
        order_id = application.cl_ord_ids.order_named(self.user, name) or storable(order_id or name)[:200]
        with suppress(Refused):
            return application.state.order(self.user, order_id)
        ticket, _, side = order_id.rpartition(":")
        with suppress(Refused):
            if side in ("buy", "sell"):
                return pending_side(application.state.ticket(self.user, ticket), "buy" if side == "buy" else "sell")
        return None

    def reject(self, application: FixApplication, side: Message, refusal: Refusal) -> None:
        """A repeat that says it may be one gets the order's status instead."""
        may_repeat = refusal.code == "duplicate_id" and "Y" in (
            self.message.get(Tag.POSS_RESEND),
            self.message.get(Tag.POSS_DUP_FLAG),
        )
        if may_repeat and (first := self.find(application, side[Tag.CL_ORD_ID])):
            self.send_status(application, first)
        else:
            application.tell(self.user, reports.order_reject(self.message, side, refusal, application.now))

    def send_status(self, application: FixApplication, order: Order) -> None:
        report = application.describe(
            Execution(STATUS, order),
            application.now,
            [(Tag.ORD_STATUS_REQ_ID, self.message.get(Tag.ORD_STATUS_REQ_ID))],
        )
        application.messages.send(self.user, "8", report, keep=True)


class NewOrder(Request):
    needs = c.PlaceOrder

    def read(self, now: int) -> None:
        message = self.message
        if (lasts := _LASTS.get(message.get(Tag.TIME_IN_FORCE, "0"))) is None:
            raise invalid("", "TimeInForce (59) must be 0, day, or 3, immediate or cancel.")
        self._command = terms.command(
            c.PlaceOrder,
            id=f"F{now:X}-{int(message[Tag.MSG_SEQ_NUM])}",
            account=terms.needed(message, Tag.ACCOUNT),
            symbol=terms.needed(message, Tag.SYMBOL),
            side=terms.side_of(message),
            price=terms.limit_of(message),
            quantity=terms.lots_of(message),
            time_in_force=lasts,
        )
        self.receipt = self._command.receipt(self.user)

    def do(self, application: FixApplication) -> None:
        application.cl_ord_ids.check_free(self.user, self.message[Tag.CL_ORD_ID], application.now)
        application.execute(self.user, self._command)
        application.name(self.user, self.message[Tag.CL_ORD_ID], self._command.id, self._command.symbol)
        application.follow()

    def refuse(self, application: FixApplication, refusal: Refusal) -> None:
        self.reject(application, self.message, refusal)


class Cancel(Request):
    needs: ClassVar[type[c.Command]] = c.CancelOrder

    def command_for(self, order: Order) -> c.AnyCommand:
        return c.CancelOrder(order.id)

    def do(self, application: FixApplication) -> None:
        message = self.message
        if (order := self.find(application, message[Tag.ORIG_CL_ORD_ID], message.get(Tag.ORDER_ID))) is None:
            raise not_found("order", storable(message[Tag.ORIG_CL_ORD_ID])[:200])
        stated = (
            message.get(Tag.SYMBOL, order.symbol),
            terms.side_of(message),
            message.get(Tag.ACCOUNT, order.account),
        )
        if stated != (order.symbol, order.side, order.account):
            raise invalid("", "Symbol, Side and Account must be those of the order.")
        application.cl_ord_ids.check_free(self.user, message[Tag.CL_ORD_ID], application.now)
        application.execute(self.user, self.command_for(order))
        application.name(self.user, message[Tag.CL_ORD_ID], order.id, order.symbol)
        application.follow({order.id: message[Tag.ORIG_CL_ORD_ID]})

    def refuse(self, application: FixApplication, refusal: Refusal) -> None:
        order = self.find(application, self.message[Tag.ORIG_CL_ORD_ID], self.message.get(Tag.ORDER_ID))
        application.messages.send(
            self.user,
            "9",
            reports.cancel_reject(self.message, self.message[Tag.MSG_TYPE] == "G", order, refusal),
            keep=True,
        )


class Replace(Cancel):
    needs = c.AmendOrder

    def command_for(self, order: Order) -> c.AnyCommand:
        if self.message.get(Tag.TIME_IN_FORCE, "0") != "0":
            raise invalid("", "Only the price and the quantity can be replaced.")
        price, lots = terms.limit_of(self.message), terms.lots_of(self.message)
        return terms.command(c.AmendOrder, order=order.id, price=price, quantity=lots)


class MassCancel(Request):
    needs = c.CancelAll

    def read(self, _now: int) -> None:
        if self.message[Tag.MASS_CANCEL_REQUEST_TYPE] not in ("1", "7") or Tag.SIDE in self.message:
            raise invalid("", "MassCancelRequestType (530) must be 1, one symbol, or 7, all, and there can be no Side.")
        self._command = terms.command(
            c.CancelAll,
            symbol=terms.needed(self.message, Tag.SYMBOL)
            if self.message[Tag.MASS_CANCEL_REQUEST_TYPE] == "1"
            else None,
        )

    def do(self, application: FixApplication) -> None:
        ended = [
            each for each in application.execute(self.user, self._command).all(Order) if each.status == "cancelled"
        ]
        self._answer(
            application,
            (Tag.MASS_CANCEL_RESPONSE, self.message[Tag.MASS_CANCEL_REQUEST_TYPE]),
            (Tag.TOTAL_AFFECTED_ORDERS, len(ended)),
        )
        application.follow()

    def refuse(self, application: FixApplication, refusal: Refusal) -> None:
        self._answer(
            application,
            (Tag.MASS_CANCEL_RESPONSE, 0),
            (Tag.MASS_CANCEL_REJECT_REASON, 1 if refusal.code == "not_found" else 0),
            (Tag.TEXT, reports.text_of(refusal)),
        )

    def _answer(self, application: FixApplication, *outcome: tuple[int, object]) -> None:
        asked = [(tag, self.message.get(tag)) for tag in (Tag.CL_ORD_ID, Tag.MASS_CANCEL_REQUEST_TYPE, Tag.SYMBOL)]
        application.messages.send(
            self.user, "r", encode([(Tag.ORDER_ID, f"M{application.now:X}"), *asked, *outcome]), keep=True
        )


class Status(Request):
    def do(self, application: FixApplication) -> None:
        if (order := self.find(application, self.message[Tag.CL_ORD_ID], self.message.get(Tag.ORDER_ID))) is None:
            raise not_found("order", storable(self.message[Tag.CL_ORD_ID])[:200])
        self.send_status(application, order)

    def refuse(self, application: FixApplication, refusal: Refusal) -> None:
        application.messages.send(
            self.user, "8", reports.order_reject(self.message, self.message, refusal, application.now, STATUS)
        )


class QuoteRequest(Request):
    needs = c.RequestQuote

    def read(self, _now: int) -> None:
        if len(wanted := self.message.groups[Tag.NO_RELATED_SYM]) != 1:
            raise invalid("", "Ask for one symbol at a time.")
        lots = terms.lots_of(wanted[0]) if Tag.ORDER_QTY in wanted[0] else None
        self._command = terms.command(c.RequestQuote, symbol=wanted[0][Tag.SYMBOL], quantity=lots)

    def do(self, application: FixApplication) -> None:
        application.execute(self.user, self._command)

    def refuse(self, application: FixApplication, refusal: Refusal) -> None:
        reason = {"not_found": 1, "market_closed": 2, "halted": 2, "forbidden": 6}.get(refusal.code, 99)
        symbols = [(Tag.SYMBOL, each[Tag.SYMBOL]) for each in self.message.groups[Tag.NO_RELATED_SYM]] or [
            (Tag.SYMBOL, "[N/A]")
        ]
        body = [
            (Tag.QUOTE_REQ_ID, self.message[Tag.QUOTE_REQ_ID]),
            (Tag.QUOTE_REQUEST_REJECT_REASON, reason),
            (Tag.NO_RELATED_SYM, len(symbols)),
            *symbols,
            (Tag.TEXT, reports.text_of(refusal)),
        ]
        application.messages.send(self.user, "AG", encode(body), keep=True)
