"""The workstation's page, and what on it is neither a ticket nor an order."""

import asyncio
from contextlib import suppress

from fastapi import Response
from fastapi.responses import RedirectResponse
from markupsafe import Markup
from msgspec.structs import replace

from app.access.roles import BROKER, EVERYONE, OVERSEEING, TRADING
from app.core import commands as c
from app.core.crossing.ticket import Ticket
from app.core.entries import Entry
from app.core.market.instruments import Instrument
from app.core.market.orders import Order
from app.core.refusals import Refused, invalid
from app.store.archive import StoredArchive
from app.store.database import Connection
from app.store.trading import find_ticket
from app.web.common.add_on import add_on_of
from app.web.common.instruments import search
from app.web.common.page_socket import Showing
from app.web.common.pages import MAX_TRANSIT_MICROS, PageRequest, SignedIn, key_of, reply
from app.web.common.routing import Routes
from app.web.common.shorthand import typed_instrument
from app.web.workstation.accounts import only_account
from app.web.workstation.draft import draft_html
from app.web.workstation.orders import order_id, report
from app.web.workstation.steps import ticket_reply
from app.web.workstation.ticket_panel import load_panel
from app.web.workstation.topics import Context, parts_for
from app.web.workstation.watchlist import MAX_WATCHED, watched_symbols

routes = Routes()

_HOMES = {"compliance": "/compliance/review", "admin": "/admin/users", "supervisor": "/supervisor"}


async def _workstation(request: PageRequest, symbol: str, cross: str, ticket: str | None = None) -> Response:
    """The first load holds the same regions that the socket goes on to push."""
    view = request.desk.view
    live: Context = {}
    for part in await parts_for(request.services, request.identity, Showing("workstation", symbol)):
        live |= await part.load()
    add_on = add_on_of(request) if request.identity.role == "broker" else None
    return request.page(
        "workstation/screen.html",
        beside_ticket=Markup(await add_on.beside_ticket(request) if add_on else ""),
        **live,
        symbol=symbol,
        ticket=ticket,
        cross=Markup(cross),
        account=only_account(view, request.user),
    )


@routes.get("/", EVERYONE)
async def home(request: SignedIn) -> Response:
    if request.identity.role in _HOMES:
        return RedirectResponse(_HOMES[request.identity.role], 303)
    return await market(request)


@routes.get("/market", TRADING | OVERSEEING)
async def market(request: SignedIn) -> Response:
    view = request.desk.view
    wanted = (
        request.query.exact("symbol"),
        *watched_symbols(request.preferences, view),
        next(iter(view.instruments), ""),
    )
    symbol = next((each for each in wanted if each in view.instruments), "")
    values = {"symbol": symbol, "communication_id": request.query.exact("talk")}
    cross = await draft_html(request, values) if request.identity.role == "broker" else ""
    return await _workstation(request, symbol, cross)


@routes.get("/tickets/{ticket}", BROKER)
async def on_ticket(request: SignedIn, ticket: str) -> Response:
    panel = await load_panel(request.desk, request.user, ticket)
    cross = request.html("workstation/ticket.html", panel=panel, problem="")
    return await _workstation(request, panel.ticket.symbol, cross, ticket)


@routes.get("/desk/search", TRADING | OVERSEEING)
async def search_instruments(request: SignedIn) -> Response:
    text = request.query.text("search")
    if not request.query.text("take"):
        return reply(_results(request, text, await _found(request, text)))
    try:
        return reply(took=(await typed_instrument(request.desk, text)).symbol)
    except Refused as refused:
        raise invalid("", f"{refused} To take a near match, click it or use the arrow keys.") from None


@routes.post("/desk/watchlist", TRADING | OVERSEEING)
async def toggle_watched(request: SignedIn) -> Response:
    form, view = await request.form(), request.desk.view
    symbol, watched = view.instrument(form.exact("symbol")).symbol, watched_symbols(request.preferences, view)
    changed = tuple(each for each in watched if each != symbol) if symbol in watched else (*watched, symbol)
    if len(changed) > MAX_WATCHED:
        raise invalid("", f"A watchlist holds {MAX_WATCHED} instruments. Remove one first.")
    await request.save_preferences(replace(request.preferences, watchlist=changed))
    return reply(_results(request, form.text("search"), await _found(request, form.text("search"))), resubscribe=True)


@routes.get("/desk/outcome", TRADING)
async def outcome(request: SignedIn) -> Response:
    """What became of a command whose reply was lost. It says "nothing" only when nothing more can happen."""
    key, ticket, user = key_of(request.query), request.query.exact("ticket"), request.user
    too_late_to_arrive = request.now - (request.query.number("sent_at") or 0) * 1000 > MAX_TRANSIT_MICROS * 1.2

    def look(connection: Connection) -> tuple[Entry | None, Ticket | None]:
        archive = StoredArchive(connection)
        entry = archive.receipt(f"key:{user}:{key}") or archive.receipt(f"order:{user}:{order_id(key)}")
        return entry, find_ticket(connection, user, ticket)

    entry, opened = await request.desk.read_in_turn(look)
    if entry is None and not too_late_to_arrive:
        return reply(outcome="unknown")
    said = "The reply was lost, but it went through." if entry else "The reply was lost, and nothing was sent."
    if opened and request.identity.role == "broker":
        return await ticket_reply(request, ticket, outcome="done" if entry else "nothing", said=said)
    if entry and isinstance(entry.command, c.PlaceOrder):
        said += " " + await report(request.desk, entry.all(Order)[0])
        return reply(outcome="done", said=said, fill={"order-quantity": ""})
    return reply(outcome="done" if entry else "nothing", said=said if entry else f"{said} You can send it again.")


async def _found(request: PageRequest, text: str) -> list[Instrument]:
    """What the words name in shorthand, and then the near matches."""
    near = await asyncio.to_thread(search, request.desk.view, text)
    with suppress(Refused):
        return list(dict.fromkeys([await typed_instrument(request.desk, text), *near]))
    return near


def _results(request: PageRequest, text: str, found: list[Instrument]) -> str:
    watched = watched_symbols(request.preferences, request.desk.view)
    return request.fill(
        "results", "workstation/results.html", found=found if text else None, watched=watched, text=text
    )
