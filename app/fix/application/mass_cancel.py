"""OrderMassCancelRequest, which does as the page's Cancel all does."""

from app.core import commands as c
from app.core.cancel_all import accepted_crosses
from app.core.refusals import Refusal, invalid
from app.fix.application import reports, terms
from app.fix.application.answers import Subject
from app.fix.application.executions import CANCELLED, executions, will_still_run
from app.fix.application.fix_application import FixApplication
from app.fix.application.request import Request
from app.fix.wire.application_values import MsgType
from app.fix.wire.codec import encode
from app.fix.wire.tags import Tag

# MassCancelRequestType and MassCancelResponse
_REJECTED = "0"
_ONE_SYMBOL = "1"
_ALL = "7"

# MassCancelRejectReason
_NOT_SUPPORTED = 0
_UNKNOWN_SECURITY = 1


class MassCancel(Request):
    needs = c.CancelAll

    def read(self, _now: int) -> None:
        scope = self.message[Tag.MASS_CANCEL_REQUEST_TYPE]
        if scope not in (_ONE_SYMBOL, _ALL) or Tag.SIDE in self.message:
            raise invalid("", "MassCancelRequestType (530) must be 1, one symbol, or 7, all, and there can be no Side.")
        symbol = terms.needed(self.message, Tag.SYMBOL) if scope == _ONE_SYMBOL else None
        self._command = terms.command(c.CancelAll, symbol=symbol)

    def answer_repeat(self, application: FixApplication) -> bool:
        """It gets the first one's count, and leaves alone any order that was entered since."""
        if (count := self.recall(application, self._subject)) is None:
            return False
        self._confirm(application, count, "This request was carried out before. Nothing more has been cancelled.")
        return True

    def do(self, application: FixApplication) -> None:
        entry = application.execute(self.user, self._command)
        count = str(sum(step.kind == CANCELLED for step in executions(entry)))
        self.remember(application, self._subject, count)
        self._confirm(application, count)
        application.follow()

    def refuse(self, application: FixApplication, refusal: Refusal) -> None:
        self._answer(
            application,
            (Tag.MASS_CANCEL_RESPONSE, _REJECTED),
            (Tag.MASS_CANCEL_REJECT_REASON, _UNKNOWN_SECURITY if refusal.code == "not_found" else _NOT_SUPPORTED),
            (Tag.TEXT, reports.text_of(refusal)),
        )

    @property
    def _subject(self) -> Subject:
        asked = (Tag.CL_ORD_ID, Tag.MASS_CANCEL_REQUEST_TYPE, Tag.SYMBOL, Tag.SIDE)
        return ("mass cancel", *map(self.message.get, asked))

    def _confirm(self, application: FixApplication, count: str, *remarks: str) -> None:
        scope = self.message[Tag.MASS_CANCEL_REQUEST_TYPE]
        symbol = self.message.get(Tag.SYMBOL) if scope == _ONE_SYMBOL else None
        accepted = accepted_crosses(application.state.tickets_of(self.user).values(), self.user, symbol)
        warnings = [reports.text_of(will_still_run(each)) or "" for each in accepted]
        self._answer(
            application,
            (Tag.MASS_CANCEL_RESPONSE, scope),
            (Tag.TOTAL_AFFECTED_ORDERS, count),
            (Tag.TEXT, " ".join([*remarks, *warnings])),
        )

    def _answer(self, application: FixApplication, *outcome: tuple[int, object]) -> None:
        asked = [(tag, self.message.get(tag)) for tag in (Tag.CL_ORD_ID, Tag.MASS_CANCEL_REQUEST_TYPE, Tag.SYMBOL)]
        body = encode([(Tag.ORDER_ID, f"M{application.now:X}"), *asked, *outcome])
        self.answer(application, MsgType.ORDER_MASS_CANCEL_REPORT, body)
