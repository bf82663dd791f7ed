"""A broker's cross in one message, and its cancellation."""

from app.core import commands as c
from app.core.crossing.protocols import PROTOCOLS
from app.core.crossing.rulebook import TITLES
from app.core.fields import SIDES, ProtocolName
from app.core.refusals import Refusal, Refused, invalid, taken
from app.core.state import State
from app.fix import reports, terms
from app.fix.office import Office
from app.fix.orders import Request
from app.text.encodings import storable

_LEFTOVERS = {2: "cancel", 3: "rest", 4: "rest"}
_INITIATORS = {1: "buy", 2: "sell"}


class NewCross(Request):
    needs = c.OpenTicket

    def read(self, _now: int) -> None:
        message = self.message
        self._sides = {terms.side_of(each): each for each in message.groups[552]}
        if len(self._sides) != 2 or len({each[11] for each in self._sides.values()}) != 2:
            raise invalid("", "A cross has a buy and a sell, each with its own ClOrdID.")
        if len({terms.lots_of(each) for each in self._sides.values()}) != 1:
            raise invalid("", "The two sides must be of equal quantity.")
        if int(message[549]) not in _LEFTOVERS:
            raise invalid("", "CrossType (549) cannot be 1, since the book may take part of a cross. Use 2, 3 or 4.")
        if int(message[550]) not in _INITIATORS:
            raise invalid("", "CrossPrioritization (550) must name the initiator: 1, buy, or 2, sell.")

    def do(self, office: Office) -> None:
        command = self._opening(office.state)
        if self.find(office, "", f"{command.id}:buy"):
            raise taken("ticket", command.id, "CrossID")
        for side in self._sides.values():
            office.names.check_free(self.user, side[11], office.now)
        office.execute(self.user, command)
        first_steps: dict[str | None, c.AnyCommand] = {
            "rfq": c.SendRfq(command.id, auto_submit=True),
            "first_order": c.SendFirstOrder(command.id, auto_submit=True),
            None: c.SubmitCross(command.id),
        }
        try:
            office.execute(self.user, first_steps[PROTOCOLS[command.protocol].first_step])
        except Refused:
            office.execute(self.user, c.CancelTicket(command.id))
            office.pass_over()
            raise
        for name, side in self._sides.items():
            office.name(self.user, side[11], f"{command.id}:{name}", command.symbol)
        office.follow()

    def refuse(self, office: Office, refusal: Refusal) -> None:
        for side in self.message.groups[552]:
            self.reject(office, side, refusal)

    def _opening(self, state: State) -> c.OpenTicket:
        message, symbol = self.message, terms.needed(self.message, 55)
        return terms.command(
            c.OpenTicket,
            id=message[548],
            symbol=symbol,
            protocol=message.get(848) or _only_protocol(state, storable(symbol)[:200]),
            price=terms.limit_of(message),
            quantity=terms.lots_of(self._sides["buy"]),
            buyer=terms.needed(self._sides["buy"], 1),
            seller=terms.needed(self._sides["sell"], 1),
            initiator=_INITIATORS[int(message[550])],
            leftover=_LEFTOVERS[int(message[549])],
            **({"communication_id": message[376]} if 376 in message else {"communication": None}),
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
        self._command = terms.command(c.CancelTicket, ticket=self.message[551])

    def do(self, office: Office) -> None:
        ticket, sides = office.state.ticket(self.user, self._command.ticket), self.message.groups[552]
        named = {ticket.order_id(terms.side_of(each)): each for each in sides}
        for side in sides:
            office.names.check_free(self.user, side[11], office.now)
        # Once it has executed, what there is to cancel is its leftover.
        left = [each for side in SIDES if (each := self.find(office, "", ticket.order_id(side))) and each.remaining]
        commands: list[c.AnyCommand] = [c.CancelOrder(each.id) for each in left if not ticket.unfinished]
        for command in commands or [self._command]:
            office.execute(self.user, command)
        for order in left:
            if order.id in named:
                office.name(self.user, named[order.id][11], order.id, ticket.symbol)
        office.follow({order: side[41] for order, side in named.items()})

    def refuse(self, office: Office, refusal: Refusal) -> None:
        for side in self.message.groups[552]:
            office.mail.send(
                self.user, "9", reports.cancel_reject(side, False, self.find(office, side[41]), refusal), keep=True
            )
