"""Requests about ordinary orders and RFQs."""

from typing import ClassVar

from app.core import commands as c
from app.core.market.orders import Order
from app.core.refusals import Refusal, Refused, invalid, not_found
from app.fix.application import reports, terms
from app.fix.application.answers import Subject
from app.fix.application.executions import STATUS
from app.fix.application.fix_application import FixApplication
from app.fix.application.request import Request
from app.fix.wire.application_values import (
    NO_SYMBOL,
    MsgType,
)
from app.fix.wire.codec import encode
from app.fix.wire.tags import Tag
from app.text.encodings import storable

_TIMES_IN_FORCE = {reports.DAY: "day", reports.IMMEDIATE_OR_CANCEL: "fak"}

# QuoteRequestRejectReason
_UNKNOWN_SYMBOL = 1
_EXCHANGE_CLOSED = 2
_NOT_AUTHORIZED = 6
_OTHER = 99
_QUOTE_REASONS = {
    "not_found": _UNKNOWN_SYMBOL,
    "market_closed": _EXCHANGE_CLOSED,
    "halted": _EXCHANGE_CLOSED,
    "forbidden": _NOT_AUTHORIZED,
}


class NewOrder(Request):
    needs = c.PlaceOrder

    def read(self, now: int) -> None:
        message = self.message
        if (time_in_force := _TIMES_IN_FORCE.get(message.get(Tag.TIME_IN_FORCE, reports.DAY))) is None:
            raise invalid("", "TimeInForce (59) must be 0, day, or 3, immediate or cancel.")
        self._command = terms.command(
            c.PlaceOrder,
            id=f"F{now:X}-{int(message[Tag.MSG_SEQ_NUM])}",
            account=terms.needed(message, Tag.ACCOUNT),
            symbol=terms.needed(message, Tag.SYMBOL),
            side=terms.side_of(message),
            price=terms.limit_of(message),
            quantity=terms.lots_of(message),
            time_in_force=time_in_force,
        )
        self.receipt = self._command.receipt(self.user)

    def answer_repeat(self, application: FixApplication) -> bool:
        if order := self.find_repeated(application, self.message[Tag.CL_ORD_ID]):
            self.send_status(application, order, self.message)
        return order is not None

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

    def command_for_waiting_cross(self, ticket: str) -> c.AnyCommand:
        """A cross cannot go on with one side, so both are cancelled."""
        return c.CancelTicket(ticket)

    def implied_symbol(self, application: FixApplication) -> str | None:
        order = self.find(application, self.message[Tag.ORIG_CL_ORD_ID], self.message.get(Tag.ORDER_ID))
        return order.symbol if order else None

    def answer_repeat(self, application: FixApplication) -> bool:
        message = self.message
        order = self.find_repeated(application, message[Tag.CL_ORD_ID])
        target = self.find(application, message[Tag.ORIG_CL_ORD_ID], message.get(Tag.ORDER_ID))
        if order is None or target is None or order.id != target.id:
            return False
        self.send_status(application, order, message)
        return True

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
        if message.get(Tag.ORDER_ID, order.id) != order.id and self.find(application, "", message[Tag.ORDER_ID]):
            raise invalid("", "OrderID (37) and OrigClOrdID (41) name different orders.")
        application.cl_ord_ids.check_free(self.user, message[Tag.CL_ORD_ID], application.now, order.id)
        if order.ticket and (self.user, order.id) not in application.state.orders:
            if not order.remaining:
                raise Refused("order_done", f"Order {order.id} is already {order.status}.")
            application.execute(self.user, self.command_for_waiting_cross(order.ticket))
        else:
            application.execute(self.user, self.command_for(order))
        application.name(self.user, message[Tag.CL_ORD_ID], order.id, order.symbol)
        application.follow({order.id: message[Tag.ORIG_CL_ORD_ID]})

    def refuse(self, application: FixApplication, refusal: Refusal) -> None:
        order = self.find(application, self.message[Tag.ORIG_CL_ORD_ID], self.message.get(Tag.ORDER_ID))
        report = reports.cancel_reject(self.message, isinstance(self, Replace), order, refusal)
        self.answer(application, MsgType.ORDER_CANCEL_REJECT, report)


class Replace(Cancel):
    needs = c.AmendOrder

    def command_for_waiting_cross(self, ticket: str) -> c.AnyCommand:
        reason = f"One side of cross {ticket} cannot be replaced while the cross waits."
        raise Refused("wrong_step", reason, "Cancel it with CrossOrderCancelRequest (u), and send a new cross.")

    def command_for(self, order: Order) -> c.AnyCommand:
        if self.message.get(Tag.TIME_IN_FORCE, reports.DAY) != reports.DAY:
            raise invalid("", "Only the price and the quantity can be replaced.")
        price, lots = terms.limit_of(self.message), terms.lots_of(self.message)
        return terms.command(c.AmendOrder, order=order.id, price=price, quantity=lots)


class Status(Request):
    def implied_symbol(self, application: FixApplication) -> str | None:
        order = self.find(application, self.message[Tag.CL_ORD_ID], self.message.get(Tag.ORDER_ID))
        return order.symbol if order else None

    def do(self, application: FixApplication) -> None:
        if (order := self.find(application, self.message[Tag.CL_ORD_ID], self.message.get(Tag.ORDER_ID))) is None:
            raise not_found("order", storable(self.message[Tag.CL_ORD_ID])[:200])
        self.send_status(application, order)

    def refuse(self, application: FixApplication, refusal: Refusal) -> None:
        report = reports.order_reject(self.message, self.message, refusal, application.now, STATUS)
        self.answer(application, MsgType.EXECUTION_REPORT, report, keep=False)


class QuoteRequest(Request):
    needs = c.RequestQuote

    def read(self, _now: int) -> None:
        if len(wanted := self.message.groups[Tag.NO_RELATED_SYM]) != 1:
            raise invalid("", "Ask for one symbol at a time.")
        lots = terms.lots_of(wanted[0]) if Tag.ORDER_QTY in wanted[0] else None
        self._command = terms.command(c.RequestQuote, symbol=wanted[0][Tag.SYMBOL], quantity=lots)

    def answer_repeat(self, application: FixApplication) -> bool:
        """An RFQ that is accepted has no answer, so its repeat has none."""
        return self.recall(application, self._subject) is not None

    def do(self, application: FixApplication) -> None:
        application.execute(self.user, self._command)
        self.remember(application, self._subject)

    @property
    def _subject(self) -> Subject:
        symbols = [each[Tag.SYMBOL] for each in self.message.groups[Tag.NO_RELATED_SYM]]
        return ("quote request", self.message[Tag.QUOTE_REQ_ID], *symbols)

    def refuse(self, application: FixApplication, refusal: Refusal) -> None:
        reason = _QUOTE_REASONS.get(refusal.code, _OTHER)
        symbols = [(Tag.SYMBOL, each[Tag.SYMBOL]) for each in self.message.groups[Tag.NO_RELATED_SYM]]
        if not symbols:
            symbols = [(Tag.SYMBOL, NO_SYMBOL)]
        body = [
            (Tag.QUOTE_REQ_ID, self.message[Tag.QUOTE_REQ_ID]),
            (Tag.QUOTE_REQUEST_REJECT_REASON, reason),
            (Tag.NO_RELATED_SYM, len(symbols)),
            *symbols,
            (Tag.TEXT, reports.text_of(refusal)),
        ]
        self.answer(application, MsgType.QUOTE_REQUEST_REJECT, encode(body))
