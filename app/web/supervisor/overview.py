"""Everything that is open on the desk, and today's trades."""

import heapq
from collections import Counter
from collections.abc import Iterator
from datetime import datetime, time
from typing import NamedTuple
from zoneinfo import ZoneInfo

from fastapi import Response
from starlette.datastructures import QueryParams

from app.access.credentials import Identity
from app.access.roles import SUPERVISOR
from app.core.controls.limits import count_positions
from app.core.controls.positions import Exposure
from app.core.fields import SIDES
from app.core.market.instruments import Priced
from app.core.reference.account import Account
from app.core.state import State
from app.core.times import to_datetime, to_micros
from app.desk.desk import Desk
from app.store.controls import accounts_filled_since, trades_since
from app.store.database import Connection
from app.store.listings import listings_of
from app.web.common.forms import Form
from app.web.common.page_socket import Showing, live_region
from app.web.common.pages import SignedIn
from app.web.common.routing import Routes
from app.web.common.services import Services
from app.web.common.ticket_states import live_first
from app.web.live.hub import Topic

routes = Routes()

ROWS = 100
_REGIONS = ("controls", "positions", "orders", "tickets", "trades")


class Filter(NamedTuple):
    """Each is a part of a name, in any letter case."""

    user: str
    account: str
    symbol: str

    @classmethod
    def of(cls, query: Form) -> "Filter":
        return cls(*(query.text(name).casefold() for name in cls._fields))

    def fits(self, user: str, symbol: str, *accounts: str) -> bool:
        named = any(self.account in each.casefold() for each in accounts)
        return named and self.user in user.casefold() and self.symbol in symbol.casefold()


class Holding(NamedTuple):
    account: Account
    product: str  # with "calls" or "puts" after it, for options
    net: int
    buying: int
    selling: int

    @property
    def reach(self) -> int:
        return max(self.net + self.buying, self.selling - self.net)

    @property
    def share(self) -> float:
        """Of its limit."""
        return 0 if self.account.max_position is None else self.reach / max(self.account.max_position, 1)


class Overview:
    def __init__(self, state: State, connection: Connection, wanted: Filter, zone: str) -> None:
        orders = [x for x in list(state.orders.values()) if wanted.fits(x.user, x.symbol, x.account)]
        tickets = [
            x for x in state.unfinished_tickets() if wanted.fits(x.user, x.symbol, x.buyer.account, x.seller.account)
        ]
        midnight = datetime.combine(to_datetime(state.now, ZoneInfo(zone)).date(), time(), ZoneInfo(zone))
        self.busiest = Counter(each.user for each in orders).most_common(8)
        self.order_count, self.ticket_count = len(orders), len(tickets)
        self.orders = heapq.nlargest(ROWS, orders, key=lambda each: each.priority)
        self.tickets = heapq.nsmallest(ROWS, tickets, key=live_first)
        # A trading session begins the evening before, and its trades count toward today's positions.
        hours = {each.hours for each in list(state.instruments.values())}
        session = min((state.schedules[name].last_session_end(state.now) for name in hours), default=state.now)
        self.trades = trades_since(connection, min(session, to_micros(midnight)), *wanted, ROWS)
        priced: list[Priced] = [*self.orders, *self.tickets, *self.trades]
        self.listings = listings_of(connection, state.instruments, priced)
        active = {*accounts_filled_since(connection, session), *(each.account for each in orders)}
        active |= {each.party(side).account for each in tickets for side in SIDES}
        holdings = list(_holdings(state, wanted, active))
        self.holding_count = len(holdings)
        self.holdings = heapq.nlargest(ROWS, holdings, key=lambda each: (each.share, each.reach))


def _holdings(state: State, wanted: Filter, active: set[str]) -> Iterator[Holding]:
    """Of the accounts that have done something or have a limit, or else of all that the filter names."""
    accounts = {
        each.id: each
        for each in list(state.accounts.values())
        if wanted.account in each.id.casefold() and any(wanted.user in name.casefold() for name in each.users or [""])
        if each.id in active or wanted.account or (each.max_position, each.max_order_quantity) != (None, None)
    }
    for name, position in count_positions(state, accounts).items():
        held = {*position.net, *(exposure for (exposure, _), lots in position.open.items() if lots)}
        for exposure in sorted(held, key=str) or [Exposure("")]:
            product = exposure.product.casefold()
            if wanted.symbol in str(exposure).casefold() or (product and wanted.symbol.startswith(product)):
                working = (position.open[exposure, side] for side in SIDES)
                yield Holding(accounts[name], str(exposure), position.net[exposure], *working)


async def _load(desk: Desk, wanted: Filter, zone: str) -> dict[str, object]:
    return {"overview": await desk.rehearse(lambda state, db: Overview(state, db, wanted, zone)), "zone": zone}


@routes.get("/supervisor", SUPERVISOR)
async def overview_page(request: SignedIn) -> Response:
    context = await _load(request.desk, Filter.of(request.query), request.preferences.zone)
    return request.page("supervisor/overview.html", **context)


async def supervisor_topics(services: Services, identity: Identity, showing: Showing) -> list[Topic]:
    if identity.role != "supervisor" or showing.page != "supervisor":
        return []
    desk, zone = services.desk, (await services.preferences(identity.name)).zone
    wanted = Filter.of(Form(QueryParams(showing.query), zone, 0))

    async def show() -> str:
        context = await _load(desk, wanted, zone)
        return "".join(live_region(desk, name, f"supervisor/{name}.html", context) for name in _REGIONS)

    return [Topic(("supervisor", wanted, zone), ("anything", "minute"), show, 0.75)]
