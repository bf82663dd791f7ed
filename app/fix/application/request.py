"""What all requests share. Each is read on the event loop, and done and answered in the writer."""

from collections.abc import Callable
from contextlib import suppress
from typing import ClassVar

from app.access.permissions import Permit
from app.core import commands as c
from app.core.market.orders import Order
from app.core.refusals import Refusal, Refused
from app.fix.application import reports
from app.fix.application.answers import Subject
from app.fix.application.cl_ord_ids import DUPLICATE
from app.fix.application.executions import STATUS, Execution, pending_side
from app.fix.application.fix_application import FixApplication
from app.fix.wire.codec import read_timestamp
from app.fix.wire.dictionary import Message
from app.fix.wire.tags import Tag
from app.text.encodings import storable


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
        # A repeat is recognised before any refusal, which would say that the first had not taken effect.
        if self.may_be_repeat and self.answer_repeat(application):
            return
        try:
            if self._refusal:
                raise Refused.of(self._refusal)
            self.do(application)
        except Refused as refused:
            self.refuse(application, refused.refusal)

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
        application.tell(self.user, report)

    def send_status(self, application: FixApplication, order: Order, repeated: Message | None = None) -> None:
        """It bears the order's present ClOrdID. If that is no longer the repeat's, OrigClOrdID has the repeat's."""
        more = [(Tag.ORD_STATUS_REQ_ID, self.message.get(Tag.ORD_STATUS_REQ_ID))]
        if repeated is not None:
            is_latest = application.cl_ord_ids.current(self.user, order.id) == repeated[Tag.CL_ORD_ID]
            more.append((Tag.ORIG_CL_ORD_ID, repeated.get(Tag.ORIG_CL_ORD_ID if is_latest else Tag.CL_ORD_ID)))
        report = application.describe(Execution(STATUS, order), application.now, more)
        application.messages.send(self.user, reports.EXECUTION_REPORT, report, keep=True)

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
