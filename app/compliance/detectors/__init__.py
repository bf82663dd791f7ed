"""One small check for each kind of alert. Each reads a journal entry and the records around it."""

from collections.abc import Iterable, Iterator

from app.compliance.detectors import consents, office, talks, tickets
from app.compliance.detectors.faults import set_aside
from app.compliance.detectors.opposite_orders import OppositeOrders
from app.compliance.detectors.party_orders import PartyOrders
from app.compliance.detectors.reviews import judge_tickets
from app.compliance.detectors.watch import Watch
from app.core.controls.records import Correction
from app.core.crossing.ticket import Talk, Ticket
from app.core.entries import Entry
from app.core.market.orders import NEW_ORDER_EVENTS, Order, Trade
from app.core.records.alerts import Alert


def detect(watch: Watch, entries: Iterable[tuple[int, Entry]]) -> list[Alert]:
    found: dict[str, Alert] = {}
    for alert in _examine(watch, entries):
        found.setdefault(alert.id, alert)
    return [*found.values(), *judge_tickets(watch, found.values())]


def _examine(watch: Watch, entries: Iterable[tuple[int, Entry]]) -> Iterator[Alert]:
    party_orders, opposite_orders = PartyOrders(watch), OppositeOrders(watch)
    for seq, entry in entries:
        try:
            yield from _examine_entry(watch, seq, entry, party_orders, opposite_orders)
        except Exception as error:
            yield set_aside(watch.connection, error, f"journal entry {seq}, by {entry.user}", entry.at)


def _examine_entry(
    watch: Watch, seq: int, entry: Entry, party_orders: PartyOrders, opposite_orders: OppositeOrders
) -> Iterator[Alert]:
    yield from tickets.on_refusal(watch, seq, entry)
    yield from consents.on_entry(watch, seq, entry)
    yield from office.on_entry(watch, entry)
    for fact in entry.facts:
        if isinstance(fact, Order):
            if fact.event in NEW_ORDER_EVENTS:
                yield from party_orders.on_order(seq, fact)
        elif isinstance(fact, Trade):
            yield from opposite_orders.on_trade(seq, entry, fact)
        elif isinstance(fact, Ticket):
            watch.to_judge[fact.key] = entry.at
            yield from tickets.on_ticket(watch, seq, entry, fact)
            if fact.event == "opened":
                yield from party_orders.on_opening(seq, fact)
        elif isinstance(fact, Correction):
            sides = (fact.trade.buy, fact.trade.sell)
            watch.to_judge |= {(side.user, side.ticket): entry.at for side in sides if side.ticket}
        elif isinstance(fact, Talk):
            yield from talks.on_talk(watch, seq, fact)
            yield from opposite_orders.on_talk(seq, fact)
