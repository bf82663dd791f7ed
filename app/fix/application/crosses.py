"""A broker's cross in one message, and its cancellation."""

from app.core import commands as c
from app.core.crossing.protocols import PROTOCOLS
from app.core.crossing.rulebook import TITLES
from app.core.fields import SIDES, ProtocolName
from app.core.refusals import Refusal, Refused, invalid, taken
from app.core.state import State
from app.fix.application import reports, terms
from app.fix.application.answers import Subject
from app.fix.application.fix_application import FixApplication
from app.fix.application.request import Request
from app.fix.wire.application_values import MsgType
from app.fix.wire.tags import Tag
from app.text.encodings import storable

_IOC_CROSS, _ONE_SIDE_CROSS, _SAME_PRICE_CROSS = 2, 3, 4  # CrossType
_LEFTOVERS = {_IOC_CROSS: "cancel", _ONE_SIDE_CROSS: "rest", _SAME_PRICE_CROSS: "rest"}
_BUY_SIDE_FIRST, _SELL_SIDE_FIRST = 1, 2  # CrossPrioritization
_INITIATORS = {_BUY_SIDE_FIRST: "buy", _SELL_SIDE_FIRST: "sell"}


class NewCross(Request):
    needs = c.OpenTicket

    def read(self, _now: int) -> None:
        message = self.message
        self._sides = {terms.side_of(each): each for each in message.groups[Tag.NO_SIDES]}
        if len(self._sides) != 2 or len({each[Tag.CL_ORD_ID] for each in self._sides.values()}) != 2:
            raise invalid("", "A cross has a buy and a sell, each with its own ClOrdID.")
        if len({terms.lots_of(each) for each in self._sides.values()}) != 1:
            raise invalid("", "The two sides must be of equal quantity.")
        if int(message[Tag.CROSS_TYPE]) not in _LEFTOVERS:
            raise invalid("", "CrossType (549) cannot be 1, since the book may take part of a cross. Use 2, 3 or 4.")
        if int(message[Tag.CROSS_PRIORITIZATION]) not in _INITIATORS:
            raise invalid("", "CrossPrioritization (550) must name the initiator: 1, buy, or 2, sell.")
        time_in_force = message.get(Tag.TIME_IN_FORCE, reports.DAY)
        cancels_leftover = _LEFTOVERS[int(message[Tag.CROSS_TYPE])] == "cancel"
        if time_in_force != reports.DAY and not (time_in_force == reports.IMMEDIATE_OR_CANCEL and cancels_leftover):
            raise invalid("", "TimeInForce (59) of a cross must be 0, day, or 3 if CrossType (549) is 2.")

    def answer_repeat(self, application: FixApplication) -> bool:
        sides = self.message.groups[Tag.NO_SIDES]
        found = [self.find_repeated(application, side[Tag.CL_ORD_ID]) for side in sides]
        orders = [each for each in found if each and each.ticket == self.message[Tag.CROSS_ID]]
        if not orders or len(orders) < len(sides):
            return False
        for order, side in zip(orders, sides, strict=True):
            self.send_status(application, order, side)
        return True

    def do(self, application: FixApplication) -> None:
        command = self._opening(application.state)
        if self.find(application, "", f"{command.id}:buy"):
            raise taken("ticket", command.id, "CrossID")
        for side in self._sides.values():
            application.cl_ord_ids.check_free(self.user, side[Tag.CL_ORD_ID], application.now)
        application.execute(self.user, command)
        first_steps: dict[str | None, c.AnyCommand] = {
            "rfq": c.SendRfq(command.id, auto_submit=True),
            "first_order": c.SendFirstOrder(command.id, auto_submit=True),
            None: c.SubmitCross(command.id),
        }
        try:
            application.execute(self.user, first_steps[PROTOCOLS[command.protocol].first_step])
        except Refused:
            application.execute(self.user, c.CancelTicket(command.id))
            application.pass_over()
            raise
        for name, side in self._sides.items():
            application.name(self.user, side[Tag.CL_ORD_ID], f"{command.id}:{name}", command.symbol)
        application.follow()

    def refuse(self, application: FixApplication, refusal: Refusal) -> None:
        for side in self.message.groups[Tag.NO_SIDES]:
            self.reject(application, side, refusal)

    def _opening(self, state: State) -> c.OpenTicket:
        message, symbol = self.message, terms.needed(self.message, Tag.SYMBOL)
        return terms.command(
            c.OpenTicket,
            id=message[Tag.CROSS_ID],
            symbol=symbol,
            protocol=message.get(Tag.TARGET_STRATEGY_PARAMETERS) or _only_protocol(state, storable(symbol)[:200]),
            price=terms.limit_of(message),
            quantity=terms.lots_of(self._sides["buy"]),
            buyer=terms.needed(self._sides["buy"], Tag.ACCOUNT),
            seller=terms.needed(self._sides["sell"], Tag.ACCOUNT),
            initiator=_INITIATORS[int(message[Tag.CROSS_PRIORITIZATION])],
            leftover=_LEFTOVERS[int(message[Tag.CROSS_TYPE])],
            **(
                {"communication_id": message[Tag.COMPLIANCE_ID]}
                if Tag.COMPLIANCE_ID in message
                else {"communication": None}
            ),
        )


def _only_protocol(state: State, symbol: str) -> ProtocolName:
    """With none permitted any will do, since the engine then says why."""
    instrument, permitted = state.market(symbol).instrument, list[ProtocolName]()
    for name in TITLES:
        try:
            permitted.append(state.rulebooks[instrument.rulebook].terms(instrument, name).row.protocol)
        except Refused:
            continue
    if len(permitted) > 1:
        raise invalid("protocol", f"Name the protocol in tag 848: {' or '.join(permitted)}.")
    return next(iter(permitted or TITLES))


class CancelCross(Request):
    needs = c.CancelTicket

    def read(self, _now: int) -> None:
        self._command = terms.command(c.CancelTicket, ticket=self.message[Tag.ORIG_CROSS_ID])

    def answer_repeat(self, application: FixApplication) -> bool:
        if self.recall(application, self._subject) is None:
            return False
        ticket = application.state.ticket(self.user, self.message[Tag.ORIG_CROSS_ID])
        named = {terms.side_of(each): each for each in self.message.groups[Tag.NO_SIDES]}
        for side in SIDES:
            if order := self.find(application, "", ticket.order_id(side)):
                self.send_status(application, order, named.get(side))
        return True

    def implied_symbol(self, application: FixApplication) -> str | None:
        return application.state.ticket(self.user, self._command.ticket).symbol

    @property
    def _subject(self) -> Subject:
        sides = self.message.groups[Tag.NO_SIDES]
        names = [each[tag] for each in sides for tag in (Tag.SIDE, Tag.CL_ORD_ID)]
        return ("cross cancel", self.message[Tag.ORIG_CROSS_ID], *names)

    def do(self, application: FixApplication) -> None:
        ticket = application.state.ticket(self.user, self._command.ticket)
        sides = self.message.groups[Tag.NO_SIDES]
        named = {ticket.order_id(terms.side_of(each)): each for each in sides}
        if self.message.get(Tag.SYMBOL, ticket.symbol) != ticket.symbol:
            raise invalid("", "Symbol (55) must be that of the cross.")
        for order_id, side in named.items():
            if (meant := self.find(application, side[Tag.ORIG_CL_ORD_ID])) and meant.id != order_id:
                raise invalid("", "OrigClOrdID (41) names an order that is not that side of the cross.")
        for side in sides:
            application.cl_ord_ids.check_free(self.user, side[Tag.CL_ORD_ID], application.now)
        # Once it has executed, what there is to cancel is its leftover.
        left = [
            each for side in SIDES if (each := self.find(application, "", ticket.order_id(side))) and each.remaining
        ]
        commands: list[c.AnyCommand] = [c.CancelOrder(each.id) for each in left if not ticket.unfinished]
        for command in commands or [self._command]:
            application.execute(self.user, command)
        self.remember(application, self._subject)
        for order in left:
            if order.id in named:
                application.name(self.user, named[order.id][Tag.CL_ORD_ID], order.id, ticket.symbol)
        application.follow({order: side[Tag.ORIG_CL_ORD_ID] for order, side in named.items()})

    def refuse(self, application: FixApplication, refusal: Refusal) -> None:
        for side in self.message.groups[Tag.NO_SIDES]:
            order = self.find(application, side[Tag.ORIG_CL_ORD_ID])
            self.answer(application, MsgType.ORDER_CANCEL_REJECT, reports.cancel_reject(side, False, order, refusal))
