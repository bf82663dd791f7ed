"""The workstation's page, and what on it is neither a ticket nor an order."""

import re
from decimal import Decimal

from fastapi import Response
from fastapi.responses import RedirectResponse
from markupsafe import Markup
from msgspec.structs import replace
from sqlalchemy import Connection

from app.core import commands as c
from app.core.crossing.ticket import Ticket
from app.core.entries import Entry
from app.core.market.orders import Order
from app.core.refusals import invalid
from app.store import tables as t
from app.store.archive import StoredArchive
from app.store.rows import find
from app.web.live.sockets import Showing, topics_for
from app.web.routing import BROKER, COMPLIANCE, EVERYONE, TRADING, Routes
from app.web.visit import MAX_TRANSIT_MICROS, Visit, Visiting, key_of, reply
from app.web.workstation.draft import draft_html
from app.web.workstation.orders import order_id, report
from app.web.workstation.steps import ticket_reply
from app.web.workstation.ticket_panel import load_panel
from app.web.workstation.watchlist import MAX_WATCHED, search, typed_instrument, watched_symbols

routes = Routes()

_HOMES = {"compliance": "/compliance/alerts", "admin": "/admin/users"}
_REGION = re.compile(r'<hx-partial hx-target="#([\w-]+)"[^>]*>(.*?)</hx-partial>', re.DOTALL)
_SPREAD_LEGS = 4


async def _workstation(visit: Visit, symbol: str, cross: str, ticket: str | None = None) -> Response:
    """The first load holds the same regions that the socket goes on to push."""
    view = visit.desk.view
    topics = await topics_for(visit.services, visit.identity, Showing("workstation", symbol))
    pushed = "".join([await topic.render() for topic in topics])
    return visit.page(
        "workstation/screen.html",
        live={name: Markup(html) for name, html in _REGION.findall(pushed)},
        symbol=symbol,
        ticket=ticket,
        cross=Markup(cross),
        accounts=view.accounts_of(visit.user),
        instruments=[view.instruments[each] for each in watched_symbols(visit.preferences, view)],
    )


@routes.get("/", EVERYONE)
async def home(visit: Visiting) -> Response:
    if visit.identity.role in _HOMES:
        return RedirectResponse(_HOMES[visit.identity.role], 303)
    return await market(visit)


@routes.get("/market", TRADING | COMPLIANCE)
async def market(visit: Visiting) -> Response:
    view = visit.desk.view
    wanted = (visit.query.exact("symbol"), *watched_symbols(visit.preferences, view), next(iter(view.instruments), ""))
    symbol = next((each for each in wanted if each in view.instruments), "")
    cross = await draft_html(visit, {"symbol": symbol}) if visit.identity.role == "broker" else ""
    return await _workstation(visit, symbol, cross)


@routes.get("/tickets/{ticket}", BROKER)
async def on_ticket(visit: Visiting, ticket: str) -> Response:
    panel = await load_panel(visit.desk, visit.user, ticket)
    cross = visit.html("workstation/ticket.html", panel=panel, problem="")
    return await _workstation(visit, panel.ticket.symbol, cross, ticket)


@routes.get("/desk/search", TRADING | COMPLIANCE)
async def search_instruments(visit: Visiting) -> Response:
    text = visit.query.text("search")
    if visit.query.text("take") and text and (found := search(visit.desk.view, text)):
        return reply(watch=found[0].symbol, fill={"search": ""})
    return reply(_results(visit, text))


@routes.post("/desk/watchlist", TRADING | COMPLIANCE)
async def toggle_watched(visit: Visiting) -> Response:
    form, view = await visit.form(), visit.desk.view
    symbol, watched = view.instrument(form.exact("symbol")).symbol, watched_symbols(visit.preferences, view)
    changed = tuple(each for each in watched if each != symbol) if symbol in watched else (*watched, symbol)
    if len(changed) > MAX_WATCHED:
        raise invalid("", f"A watchlist holds {MAX_WATCHED} instruments. Remove one first.")
    visit.preferences = replace(visit.preferences, watchlist=changed)
    await visit.services.save_preferences(visit.user, visit.preferences)
    return reply(_results(visit, form.text("search")), resubscribe=True)


@routes.get("/desk/spread", BROKER)
async def spread_dialog(visit: Visiting) -> Response:
    return visit.dialog("workstation/spread.html", legs=range(1, _SPREAD_LEGS + 1))


@routes.post("/desk/spread", BROKER)
async def define_spread(visit: Visiting) -> Response:
    form, legs = await visit.form(), []
    for number in range(1, _SPREAD_LEGS + 1):
        if form.text(f"leg{number}") or number <= 2:
            with form.field(f"leg{number}"):
                legs.append(
                    (typed_instrument(visit.desk.view, form.text(f"leg{number}")), form.number(f"ratio{number}"))
                )
    form.check()
    finest = min((leg for leg, _ in legs), key=lambda leg: Decimal(leg.tick))
    recipe = " ".join(f"{ratio:+d} {leg.symbol}" for leg, ratio in legs)
    stated = {name: getattr(finest, name) for name in ("rulebook", "group", "hours", "tick", "algorithm", "display")}
    stated |= {
        "symbol": recipe,
        "kind": "spread",
        "description": f"Spread: {recipe}"[:200] if form.text("symbol") else None,
        "agency_cross": all(leg.agency_cross for leg, _ in legs),
        "legs": [{"symbol": leg.symbol, "ratio": ratio} for leg, ratio in legs],
    }
    command = form.parse(stated | form.given("symbol", "tick"), c.AddInstrument)
    await visit.submit(command)
    watchlist = (*watched_symbols(visit.preferences, visit.desk.view), command.symbol)
    changed = replace(visit.preferences, watchlist=tuple(dict.fromkeys(watchlist))[:MAX_WATCHED])
    await visit.services.save_preferences(visit.user, changed)
    return reply(said=f"Listed {command.symbol}.", dialog="close", watch=command.symbol)


@routes.get("/desk/outcome", TRADING)
async def outcome(visit: Visiting) -> Response:
    """What became of a command whose reply was lost. It says "nothing" only when nothing more can happen."""
    key, ticket, user = key_of(visit.query), visit.query.exact("ticket"), visit.user
    too_late_to_arrive = visit.now - (visit.query.number("sent_at") or 0) * 1000 > MAX_TRANSIT_MICROS * 1.2

    def look(connection: Connection) -> tuple[Entry | None, Ticket | None]:
        archive = StoredArchive(connection)
        entry = archive.receipt(f"key:{user}:{key}") or archive.receipt(f"order:{user}:{order_id(key)}")
        return entry, find(connection, t.tickets, Ticket, user, ticket)

    # Asking through the writer puts the question behind anything that is still in its queue.
    entry, opened = await visit.perform(lambda ledger: look(ledger.connection))
    if entry is None and not too_late_to_arrive:
        return reply(outcome="unknown")
    said = "The reply was lost, but it went through." if entry else "The reply was lost, and nothing was sent."
    if opened and visit.identity.role == "broker":
        return await ticket_reply(visit, ticket, outcome="done" if entry else "nothing", said=said)
    if entry and isinstance(entry.command, c.PlaceOrder):
        said += " " + report(entry.all(Order)[0], visit.desk.view.instruments[entry.command.symbol])
        return reply(outcome="done", said=said, fill={"order-quantity": ""})
    return reply(outcome="done" if entry else "nothing", said=said if entry else f"{said} You can send it again.")


def _results(visit: Visit, text: str) -> str:
    found = search(visit.desk.view, text) if text else None
    watched = watched_symbols(visit.preferences, visit.desk.view)
    return visit.fill("results", "workstation/results.html", found=found, watched=watched, text=text)
