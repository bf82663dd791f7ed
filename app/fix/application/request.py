"""What all requests share. Each is read on the event loop, and done and answered in the writer."""

from collections.abc import Callable
from contextlib import suppress
from typing import ClassVar

from msgspec.structs import replace

from app.access.permissions import Permit
from app.core import commands as c
from app.core.market.orders import Order
from app.core.refusals import Refusal, Refused, invalid
from app.fix.application import reports
from app.fix.application.answers import Subject
from app.fix.application.cl_ord_ids import DUPLICATE
from app.fix.application.executions import STATUS, Execution, pending_side
from app.fix.application.fix_application import FixApplication
from app.fix.application.instrument_tags import check_description
from app.fix.application.origins import origin_of, stated_orders
from app.fix.application.return_addresses import MAX_ADDRESS_BYTES
from app.fix.application.tag_checks import check_tags
from app.fix.application.tag_classes import CHECKED, READ
from app.fix.wire.application_values import (
    MsgType,
)
from app.fix.wire.codec import read_timestamp
from app.fix.wire.dictionary import Message
from app.fix.wire.routing import return_address
from app.fix.wire.tags import Tag
from app.text.encodings import storable

_NEEDING_THE_LISTING = CHECKED | {Tag.TRADE_DATE}


class Request:
    needs: ClassVar[type[c.Command] | None] = None  # the command whose roles and rate limit it comes under

    def __init__(self, message: Message, permit: Callable[[], Permit], user: str, now: int) -> None:
        self.message, self.user = message, user
        self._origin = origin_of(message)
        self._return_address = return_address(message)
        self.receipt: str | None = None
        self.is_counted = False  # toward the rate limit
        self._refusal: Refusal | None = None
        try:
            if self.needs:
                permit().admit(self.needs)
                self.is_counted = True
            self.read(now)
            check_tags(message)
            if len(self._return_address) > MAX_ADDRESS_BYTES:
                raise invalid("", f"Tags 50, 115, 116, 142 and 144 can take at most {MAX_ADDRESS_BYTES} bytes in all.")
        except Refused as refused:
            self._refusal = refused.refusal

    def __call__(self, application: FixApplication) -> None:
        # A repeat is recognised before any refusal, which would say that the first had not taken effect.
        if self.may_be_repeat and self.answer_repeat(application):
            return
        application.origin = self._origin
        application.return_address = self._return_address
        try:
            if self._refusal:
                raise Refused.of(self._refusal)
            if self.message.groups or not _NEEDING_THE_LISTING.isdisjoint(self.message):
                self._check_against_listing(application)
            self.do(application)
        except Refused as refused:
            self._record(application, refused.refusal)
            self.refuse(application, refused.refusal)
        finally:
            application.origin = None
            application.return_address = b""

    @property
    def may_be_repeat(self) -> bool:
        return self.message.get(Tag.POSS_RESEND) == "Y" or self.message.get(Tag.POSS_DUP_FLAG) == "Y"

    def read(self, now: int) -> None:
        """Whatever needs no state."""

    def answer_repeat(self, _application: FixApplication) -> bool:
        """Answers without doing anything, if this request has taken effect before. Otherwise returns False."""
        return False

    def do(self, application: FixApplication) -> None:
        raise NotImplementedError

    def refuse(self, application: FixApplication, refusal: Refusal) -> None:
        raise NotImplementedError

    def implied_symbol(self, _application: FixApplication) -> str | None:
        """For a request that names an order or a ticket, and so can do without a Symbol."""
        return None

    def answer(self, application: FixApplication, kind: str, body: bytes, *, keep: bool = True) -> None:
        application.messages.send(self.user, kind, self._return_address + body, keep=keep)

    def find(self, application: FixApplication, name: str, order_id: str | None = None) -> Order | None:
        """By any ClOrdID that it has had, or by our id, which is all that an order from a page or the API has."""
        order_id = application.cl_ord_ids.order_named(self.user, name) or storable(order_id or name)[:200]
        return self._order(application, order_id)

    def find_repeated(self, application: FixApplication, name: str) -> Order | None:
        """The order that an earlier copy of this request gave this ClOrdID to."""
        order_id = application.cl_ord_ids.given_to(self.user, name, self._made_at(application))
        return self._order(application, order_id) if order_id else None

    def remember(self, application: FixApplication, subject: Subject, answer: str = "") -> None:
        """For a request that no order's ClOrdID would show to have taken effect."""
        application.answers.remember(self.user, subject, answer, application.now, application.first_session_end())

    def recall(self, application: FixApplication, subject: Subject) -> str | None:
        return application.answers.recall(self.user, subject, self._made_at(application))

    def reject(self, application: FixApplication, side: Message, refusal: Refusal) -> None:
        """Whatever the refusal, one that bears another order's ClOrdID must not make that order look dead."""
        holder_id = application.cl_ord_ids.holder(self.user, side[Tag.CL_ORD_ID], application.now)
        if holder_id and (holder := self._order(application, holder_id)):
            tick = application.market.tick_of(holder)
            report = reports.duplicate_reject(holder, tick, side[Tag.CL_ORD_ID], DUPLICATE, application.now)
        else:
            report = reports.order_reject(self.message, side, refusal, application.now)
        application.tell(self.user, report, self._return_address)

    def send_status(self, application: FixApplication, order: Order, repeated: Message | None = None) -> None:
        """It bears the order's present ClOrdID. If that is no longer the repeat's, OrigClOrdID has the repeat's."""
        more = [(Tag.ORD_STATUS_REQ_ID, self.message.get(Tag.ORD_STATUS_REQ_ID))]
        if repeated is not None:
            is_latest = application.cl_ord_ids.current(self.user, order.id) == repeated[Tag.CL_ORD_ID]
            more.append((Tag.ORIG_CL_ORD_ID, repeated.get(Tag.ORIG_CL_ORD_ID if is_latest else Tag.CL_ORD_ID)))
        report = application.describe(Execution(STATUS, order), application.now, more)
        self.answer(application, MsgType.EXECUTION_REPORT, report)

    def _check_against_listing(self, application: FixApplication) -> None:
        message, listed = self.message, application.state.instruments
        for part in message.groups.get(Tag.NO_RELATED_SYM, [message]):
            check_description(part, part.get(Tag.SYMBOL) or self.implied_symbol(application), listed)
        symbol = message.get(Tag.SYMBOL) or self.implied_symbol(application)
        if symbol in listed and Tag.TRADE_DATE in READ[message[Tag.MSG_TYPE]]:
            for part in message.groups.get(Tag.NO_SIDES, [message]):
                if Tag.TRADE_DATE in part and part[Tag.TRADE_DATE] not in application.trade_dates(symbol):
                    raise invalid("", "TradeDate (75) can only be that of the present trading session.")

    def _record(self, application: FixApplication, refusal: Refusal) -> None:
        """As on the API, a request that is over the rate limit or outside the user's role is not journalled."""
        if self.needs and self.is_counted and not application.has_recorded_refusal():
            origin = replace(self._origin, orders=stated_orders(self.message), refused_action=c.action_of(self.needs))
            application.record_refusal(self.user, replace(refusal, reason=storable(refusal.reason)), origin)

    def _made_at(self, application: FixApplication) -> int:
        """A repeat may arrive after its trading session has ended, when a new request could use its ClOrdID."""
        stated = read_timestamp(self.message.get(Tag.TRANSACT_TIME, ""))
        return application.now if stated is None else min(stated, application.now)

    def _order(self, application: FixApplication, order_id: str) -> Order | None:
        with suppress(Refused):
            return application.state.order(self.user, order_id)
        ticket, _, side = order_id.rpartition(":")
        with suppress(Refused):
            if side in ("buy", "sell"):
                return pending_side(application.state.ticket(self.user, ticket), "buy" if side == "buy" else "sell")
        return None
