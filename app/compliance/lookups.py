"""Records that alerts, reconstructions and exports all look up."""

from collections.abc import Mapping

from sqlalchemy import Connection, bindparam, or_

from app.core.crossing.ticket import Ticket
from app.core.market.instruments import Instrument
from app.core.market.orders import Order
from app.core.market.prices import to_decimal
from app.core.reference.account import Account
from app.store import tables as t
from app.store.rows import bodies, fetch, find

_MOST_ORDERS = 500
_CONNECTED = or_(
    t.orders.c.user == bindparam("broker"),
    t.orders.c.owner == bindparam("buyer"),
    t.orders.c.owner == bindparam("seller"),
)
_AROUND = [
    bodies(t.orders, moment > bindparam("since"), moment < bindparam("until"), _CONNECTED)
    .order_by(moment)
    .limit(_MOST_ORDERS)
    for moment in (t.orders.c.placed_at, t.orders.c.reentered_at)
]


class Lookups:
    def __init__(self, connection: Connection, known: Mapping[str, Instrument] | None = None) -> None:
        """`known` saves queries. It need not be complete, and cannot be stale, as a listing never changes."""
        self.connection = connection
        self._known = known or {}
        self._instruments: dict[str, Instrument] = {}

    def instrument(self, symbol: str) -> Instrument:
        if symbol not in self._instruments:
            found = self._known.get(symbol) or find(self.connection, t.instruments, Instrument, symbol)
            if found is None:
                raise LookupError("a record names an instrument that is not stored")
            self._instruments[symbol] = found
        return self._instruments[symbol]

    def price(self, symbol: str, ticks: int) -> str:
        return to_decimal(ticks, self.instrument(symbol).tick)

    def account(self, account_id: str) -> Account | None:
        return find(self.connection, t.accounts, Account, account_id)

    def ticket(self, user: str, ticket_id: str) -> Ticket | None:
        return find(self.connection, t.tickets, Ticket, user, ticket_id)

    def order(self, user: str, order_id: str) -> Order | None:
        return find(self.connection, t.orders, Order, user, order_id)

    def concerns(self, ticket: Ticket, order: Order) -> bool:
        """An order for a party or by the broker, other than the ticket's own, in the same or a related contract."""
        if (order.user, order.ticket) == ticket.key:
            return False
        connected = order.user == ticket.user or order.owner in (ticket.buyer.owner, ticket.seller.owner)
        return connected and related(self.instrument(ticket.symbol), self.instrument(order.symbol))

    def orders_around(self, ticket: Ticket, until: int) -> list[Order]:
        """The orders that concern a ticket and were entered after its communication began, and before `until`."""
        names = {"broker": ticket.user, "buyer": ticket.buyer.owner, "seller": ticket.seller.owner}
        since = ticket.talk.started_at if ticket.talk else ticket.opened_at
        found = {
            (order.user, order.id): order
            for query in _AROUND
            for order in fetch(self.connection, query, Order, since=since, until=until, **names)
        }
        return [order for order in found.values() if self.concerns(ticket, order)]


def related(one: Instrument, other: Instrument) -> bool:
    """They share a product or its underlying. An option that names none is related to its whole group."""
    if _products(one) & _products(other):
        return True
    unknown = any(each.strike is not None and not each.underlying for each in one.contracts + other.contracts)
    return unknown and (one.rulebook, one.group) == (other.rulebook, other.group)


def _products(instrument: Instrument) -> set[str]:
    return {name for each in instrument.contracts for name in (each.product, each.underlying) if name}
