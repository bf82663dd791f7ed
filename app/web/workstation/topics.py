"""The workstation's live regions. The first page includes their templates, and the socket pushes them afterwards."""

from collections.abc import Awaitable, Callable, Hashable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from app.access.credentials import Identity
from app.access.roles import TRADING
from app.core.market.instruments import Instrument
from app.core.reference.underlying import underlying_of
from app.core.refusals import Refused
from app.core.times import SECOND
from app.desk.desk import Desk
from app.store.trading import find_ticket, list_trades
from app.text.encodings import storable
from app.web.common.page_socket import Showing, live_region
from app.web.common.rendering import dom_id
from app.web.common.services import Services
from app.web.live.hub import Topic
from app.web.workstation import depth
from app.web.workstation.blotter import load_blotter
from app.web.workstation.chain import load_chain, price_chain
from app.web.workstation.notices import recent_notices, standing_notices
from app.web.workstation.ticket_panel import Advice, load_panel
from app.web.workstation.watchlist import watched_symbols

Context = dict[str, object]

_BOARD_ROWS = 300


class Part(NamedTuple):
    """One loading of data, and the regions that show it."""

    key: Hashable
    subjects: tuple[Hashable, ...]
    load: Callable[[], Awaitable[Context]]
    regions: dict[str, str]  # each element's id, and its template's name
    rest_seconds: float

    def topic(self, desk: Desk) -> Topic:
        async def show() -> str:
            context = await self.load()
            return "".join(
                live_region(desk, element, f"workstation/{name}.html", context)
                for element, name in self.regions.items()
            )

        return Topic(self.key, self.subjects, show, self.rest_seconds)


async def parts_for(services: Services, identity: Identity, showing: Showing) -> list[Part]:
    desk, user = services.desk, identity.name
    preferences = await services.preferences(user)
    zone, parts = preferences.zone, []
    if instrument := await _shown(desk, showing.symbol):
        parts += [_ladder(desk, instrument), _contract(desk, instrument, zone), _tape(desk, instrument, zone)]
        if showing.chain is not None:
            parts.append(await _chain(desk, instrument, showing, identity.role == "broker"))
    parts += [
        _notices(desk, user),
        _board(desk, identity.role in TRADING),
        _board_markets(desk),
        _watchlist(desk, watched_symbols(preferences, desk.view)),
    ]
    if identity.role in TRADING:
        parts.append(_blotter(desk, user, identity.role == "broker", zone))
    if identity.role == "broker" and (ticket_id := showing.ticket):
        ticket = await desk.read(lambda connection: find_ticket(connection, user, ticket_id))
        if ticket:
            parts.append(_ticket(desk, user, ticket.id, ticket.symbol, zone))
    return parts


async def workstation_topics(services: Services, identity: Identity, showing: Showing) -> list[Topic]:
    if showing.page != "workstation":
        return []
    return [part.topic(services.desk) for part in await parts_for(services, identity, showing)]


async def _shown(desk: Desk, symbol: str | None) -> Instrument | None:
    with suppress(Refused):
        return await desk.listing(storable(symbol)) if symbol else None
    return None


def _latest(desk: Desk, first: Instrument) -> Instrument:
    """It may be corrected, or end, while it is on the screen."""
    return desk.view.instruments.get(first.symbol, first)


def _ladder(desk: Desk, first: Instrument) -> Part:
    symbol = first.symbol

    async def load() -> Context:
        instrument = _latest(desk, first)
        return {"instrument": instrument, "rows": depth.ladder_rows(desk.view.book(symbol), instrument)}

    return Part(("ladder", symbol), (("book", symbol), "controls"), load, {"ladder": "ladder"}, 0.05)


def _contract(desk: Desk, first: Instrument, zone: str) -> Part:
    symbol = first.symbol

    async def load() -> Context:
        instrument, now = _latest(desk, first), desk.clock.now()
        opens = desk.view.schedules[instrument.hours].open_period(now)[0]
        return {"instrument": instrument, "opens": None if opens <= now else opens, "zone": zone}

    return Part(("contract", symbol, zone), ("time", "controls"), load, {"contract": "contract"}, 0.05)


def _tape(desk: Desk, first: Instrument, zone: str) -> Part:
    symbol = first.symbol

    async def load() -> Context:
        trades = (await desk.read(lambda connection: list_trades(connection, symbol, None, 60))).items
        instrument = _latest(desk, first)
        trades = [each for each in trades if each.edition == instrument.edition]
        return {"instrument": instrument, "trades": trades, "chart": depth.chart(trades), "zone": zone}

    return Part(("tape", symbol, zone), (("trades", symbol),), load, {"tape": "tape"}, 0.5)


async def _chain(desk: Desk, shown: Instrument, showing: Showing, can_build: bool) -> Part:
    """Its strikes are chosen once, so that no row moves under the pointer. Their prices are live."""
    chain = await desk.read(lambda db: load_chain(desk.view, db, shown, showing.chain or "", showing.chain_page))

    async def load() -> Context:
        if chain is None:
            return {"chain": None}
        prices = await desk.read(partial(price_chain, desk.view, chain=chain, now=desk.clock.now()))
        return {"chain": chain, "prices": prices, "can_build": can_build}

    if chain is None:
        return Part(("chain", None), (), load, {"chain": "chain"}, 0.4)
    watched = [each for each in (chain.future, *chain.options) if each]
    key = ("chain", can_build, chain.page, chain.money, *chain.others, *(each.key for each in watched))
    # Volatility changes with the time alone, though slowly.
    subjects = (*(("book", each.symbol) for each in watched), "controls", "minute")
    return Part(key, subjects, load, {"chain": "chain"}, 0.4)


def _watchlist(desk: Desk, symbols: tuple[str, ...]) -> Part:
    async def load() -> Context:
        return {"symbols": [each for each in symbols if each in desk.view.instruments]}

    books = tuple(("book", symbol) for symbol in symbols)
    return Part(("watchlist", symbols), (*books, "controls"), load, {"watchlist": "watchlist"}, 0.5)


def _notices(desk: Desk, user: str) -> Part:
    async def load() -> Context:
        now = desk.clock.now()
        recent = await desk.read(lambda connection: recent_notices(connection, desk.view, user, now))
        return {"standing": standing_notices(desk.view, user), "recent": recent}

    return Part(("notices", user), ("controls", ("told", user), "minute"), load, {"notices": "notices"}, 0.25)


def _board(desk: Desk, can_answer: bool) -> Part:
    async def load() -> Context:
        return {"items": desk.view.board(desk.clock.now())[:_BOARD_ROWS], "can_answer": can_answer}

    return Part(("board", can_answer), ("board", "time"), load, {"board": "board"}, 0.02)


def _board_markets(desk: Desk) -> Part:
    """The board's prices are a small region of their own, so that a busy book never holds up the news of an RFQ."""

    async def load() -> Context:
        symbols = sorted({each.symbol for each in desk.view.board(desk.clock.now())[:_BOARD_ROWS]})
        return {"board_instruments": [desk.view.instruments[x] for x in symbols if x in desk.view.instruments]}

    return Part("board markets", ("anything",), load, {"board-markets": "board_markets"}, 0.25)


def _blotter(desk: Desk, user: str, is_broker: bool, zone: str) -> Part:
    async def load() -> Context:
        return {
            "blotter": await desk.read(
                partial(load_blotter, view=desk.view, user=user, with_tickets=is_broker, now=desk.clock.now())
            ),
            "zone": zone,
        }

    names = ("tickets", "orders", "fills") if is_broker else ("orders", "fills")
    subjects = (("user", user), "corrections", "controls")
    return Part(("blotter", user, is_broker, zone), subjects, load, {name: name for name in names}, 0.15)


def _priced_from(desk: Desk, symbol: str) -> set[str]:
    """The books that a ticket's preview, reference price and delta depend on."""
    listed = desk.view.instruments
    symbols = {symbol}
    if symbol in listed:
        symbols |= {leg.symbol for leg in listed[symbol].legs}
    options = [listed[each] for each in symbols if each in listed and listed[each].right]
    return symbols | {future.symbol for each in options if (future := underlying_of(each, listed))}


def _ticket(desk: Desk, user: str, ticket_id: str, symbol: str, zone: str) -> Part:
    advice: dict[int, Advice] = {}  # by the second, since a busy book redraws the ticket ten times as often

    async def load() -> Context:
        nonlocal advice
        second = desk.clock.now() // SECOND
        panel = await load_panel(desk, user, ticket_id, advice.get(second))
        advice = {second: panel.advice}
        return {"panel": panel, "zone": zone}

    books = [("book", each) for each in _priced_from(desk, symbol)]
    subjects = (("user", user), *books, "consents", "controls", "time")
    return Part(("ticket", user, ticket_id, zone), subjects, load, {f"ticket-{dom_id(ticket_id)}": "ticket_live"}, 0.1)
