"""One small check for each kind of alert. Each reads a journal entry and the records around it."""

from collections.abc import Iterable, Iterator

from app.compliance.surveillance.detectors import consents, office, talks, tickets
from app.compliance.surveillance.detectors.context import DetectorContext
from app.compliance.surveillance.detectors.faults import set_aside
from app.compliance.surveillance.detectors.opposite_orders import OppositeOrders
from app.compliance.surveillance.detectors.party_orders import PartyOrders
from app.compliance.surveillance.detectors.reviews import judge_tickets
from app.core.controls.records import Correction
from app.core.crossing.ticket import Talk, Ticket
from app.core.entries import Entry
from app.core.market.orders import NEW_ORDER_EVENTS, Order, Trade
from app.core.records.alerts import Alert


def detect(context: DetectorContext, entries: Iterable[tuple[int, Entry]]) -> list[Alert]:
    found: dict[str, Alert] = {}
    for alert in _examine(context, entries):
        found.setdefault(alert.id, alert)
    return [*found.values(), *judge_tickets(context, found.values())]


def _examine(context: DetectorContext, entries: Iterable[tuple[int, Entry]]) -> Iterator[Alert]:
    party_orders, opposite_orders = PartyOrders(context), OppositeOrders(context)
    for seq, entry in entries:
        try:
            yield from _examine_entry(context, seq, entry, party_orders, opposite_orders)
        except Exception as error:
            yield set_aside(context.connection, error, f"journal entry {seq}, by {entry.user}", entry.at)


def _examine_entry(
    context: DetectorContext, seq: int, entry: Entry, party_orders: PartyOrders, opposite_orders: OppositeOrders
) -> Iterator[Alert]:
    yield from tickets.on_refusal(context, seq, entry)
    yield from consents.on_entry(context, seq, entry)
    yield from office.on_entry(context, entry)
    for fact in entry.facts:
        if isinstance(fact, Order):
            if fact.event in NEW_ORDER_EVENTS:
                yield from party_orders.on_order(seq, fact)
        elif isinstance(fact, Trade):
            yield from opposite_orders.on_trade(seq, entry, fact)
        elif isinstance(fact, Ticket):
            context.to_judge[fact.key] = entry.at
            yield from tickets.on_ticket(context, seq, entry, fact)
            if fact.event == "opened":
                yield from party_orders.on_opening(seq, fact)
        elif isinstance(fact, Correction):
            sides = (fact.trade.buy, fact.trade.sell)
            context.to_judge |= {(side.user, side.ticket): entry.at for side in sides if side.ticket}
        elif isinstance(fact, Talk):
            yield from talks.on_talk(context, seq, fact)
            yield from opposite_orders.on_talk(seq, fact)
