"""A user's tickets, working orders and latest fills."""

from typing import NamedTuple

from app.core.crossing.ticket import Ticket
from app.core.fields import SIDES
from app.core.market.instruments import Priced
from app.core.market.orders import Order
from app.core.times import HOUR
from app.desk.view import View
from app.store import trading
from app.store.database import Connection
from app.store.listings import Listings, listings_of
from app.store.rows import Page
from app.store.trading import Fill, TicketFilter
from app.web.common.ticket_states import live_first
from app.web.workstation.corrected import CorrectedRecap, corrected_since

_ORDERS, _FILLS, _OPEN_TICKETS, _RECENT_TICKETS = 100, 40, 50, 25
_NOTICES, _NOTICES_FOR = 20, 12 * HOUR


class Blotter(NamedTuple):
    tickets: list[Ticket]
    working: Page[Order]
    fills: list[Fill]
    orders: dict[str, Order]  # those of the tickets and fills, for their average prices
    noticed: list[Order]
    listings: Listings
    corrected: list[CorrectedRecap]


def load_blotter(connection: Connection, view: View, user: str, with_tickets: bool, now: int) -> Blotter:
    tickets: dict[str, Ticket] = {}
    if with_tickets:
        unfinished = trading.list_tickets(connection, TicketFilter(user, status="unfinished"), None, _OPEN_TICKETS)
        latest = trading.latest_tickets(connection, user, _RECENT_TICKETS)
        tickets = {each.id: each for each in unfinished.items + latest}
    fills = trading.list_fills(connection, user, None, _FILLS).items
    names = [ticket.order_id(side) for ticket in tickets.values() for side in SIDES]
    names += [fill.trade.side(fill.side).order for fill in fills]
    working = trading.list_orders(connection, user, True, None, _ORDERS)
    noticed = trading.noticed_orders(connection, user, now - _NOTICES_FOR, _NOTICES)
    priced: list[Priced] = [*tickets.values(), *working.items, *noticed, *(fill.trade for fill in fills)]
    listings = listings_of(connection, view.instruments, priced)
    orders = trading.orders_named(connection, user, names)
    corrected = corrected_since(connection, view.accounts, user, now - _NOTICES_FOR)
    return Blotter(sorted(tickets.values(), key=live_first), working, fills, orders, noticed, listings, corrected)
