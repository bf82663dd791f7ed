"""Listing, correcting and delisting instruments."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Any, get_args

from fastapi import Response
from msgspec.structs import asdict

from app.access.roles import ADMIN
from app.core import commands as c
from app.core.market.instruments import Instrument
from app.core.reference.definitions import statement_of
from app.core.reference.expiry import with_dependents
from app.core.times import month_of, to_datetime, to_micros
from app.desk.view import View
from app.store.database import Connection
from app.store.listings import Showing, count_instruments, list_instruments
from app.text.listings import read_bands, read_leg, show_bands, show_legs, split_list
from app.text.names import Spellings
from app.text.prices import PARTS
from app.text.times import exact_text
from app.web.common.forms import Form
from app.web.common.importing import add_import_routes
from app.web.common.pages import PAGE_ROWS, PageRequest, SignedIn
from app.web.common.rendering import url
from app.web.common.routing import Routes

routes = Routes("/admin")

_PLAIN_FIELDS = (
    "description",
    "tick",
    "hours",
    "algorithm",
    "display",
    "product",
    "expiry",
    "strike",
    "right",
    "underlying",
    "low_limit",
    "high_limit",
    "reference_price",
    "security_id",
    "underlying_symbol",
)
_FIELDS = (*_PLAIN_FIELDS, "group", "agency_cross", "legs", "tick_bands", "max_quantity", "last_trade_at")


@routes.get("/instruments", ADMIN)
async def instruments_page(request: SignedIn) -> Response:
    search, asked, month = request.query.text("search"), request.query.text("show"), month_of(request.now)
    showing: Showing = next((each for each in get_args(Showing) if each == asked), "live")

    def load(connection: Connection) -> dict[str, Any]:
        page = list_instruments(connection, search, showing, month, request.cursor, PAGE_ROWS)
        return {"instruments": page, "overdue": count_instruments(connection, "overdue", month)}

    return request.page("admin/instruments.html", showing=showing, month=month, **await request.desk.read(load))


@routes.get("/instrument-form", ADMIN)
async def instrument_dialog(request: SignedIn) -> Response:
    symbol = request.query.exact("symbol")
    old = request.desk.view.instrument(symbol) if symbol else None
    values = _as_typed(request, old) if old else dict.fromkeys(_FIELDS, "")
    return request.dialog("admin/instrument_form.html", old=old, values=values)


@routes.post("/instruments", ADMIN)
async def add_instrument(request: SignedIn) -> Response:
    form = await request.form()
    form.require("symbol", "Enter a symbol.")
    stated = {name: value for name, value in _read(form).items() if value is not None}
    command = form.parse(stated | form.given("symbol", "kind"), c.AddInstrument)
    form.confirm(list(_listing_doubts(request.desk.view, command, request.now)), repr(command))
    await request.submit(command)
    return request.go(url("/admin/instruments", search=command.symbol, show="all"), f"Listed {command.symbol}.")


@routes.post("/instruments/correct", ADMIN)
async def correct_instrument(request: SignedIn) -> Response:
    """Only what was edited is sent, so that a limit which an import has changed meanwhile stays."""
    form, view = await request.form(), request.desk.view
    old = view.instrument(form.exact("symbol"))
    edited = {name for name in _FIELDS if form.text(name) != form.text(f"was-{name}")}
    edited |= {"rulebook"} if "group" in edited else set()
    stated = {name: value for name, value in _read(form).items() if name in edited}
    command = form.parse(stated | {"symbol": old.symbol}, c.CorrectInstrument)
    doubts, spreads = [], len(with_dependents(view.instruments, [old])) - 1
    if stated.get("last_trade_at") and to_micros(stated["last_trade_at"]) <= request.now:
        doubts.append(f"That time has passed, so {old.symbol} expires at once, with its orders and spreads.")
    if "group" in edited and spreads:
        doubts.append(f"{spreads:,} spreads have it as a leg, and keep their group until you correct them too.")
    doubts += _underlying_doubts(view, stated.get("underlying_symbol"))
    form.confirm(doubts, repr(command))
    await request.submit(command)
    return request.go(url("/admin/instruments", search=old.symbol, show="all"), f"Corrected {old.symbol}.")


@routes.get("/delisting", ADMIN)
async def delisting_dialog(request: SignedIn) -> Response:
    """It counts orders, which the market can see, and not tickets, which an administrator may not."""
    view = request.desk.view
    ending = with_dependents(view.instruments, [view.instrument(request.query.exact("symbol"))])
    orders = sum(1 for each in ending for _ in view.book(each.symbol).orders())
    return request.dialog("admin/delisting.html", instrument=ending[0], spreads=ending[1:], orders=orders)


@routes.post("/instruments/delist", ADMIN)
async def delist_instrument(request: SignedIn) -> Response:
    form = await request.form()
    command = form.parse({"symbol": form.exact("symbol")}, c.DelistInstrument)
    await request.submit(command)
    return request.go(url("/admin/instruments", **form.given("show", "search")), f"Delisted {command.symbol}.")


def _as_typed(request: PageRequest, instrument: Instrument) -> dict[str, str]:
    stated, at = asdict(statement_of(instrument)), instrument.last_trade_at
    return {name: str(stated[name] or "") for name in _FIELDS} | {
        "group": f"{instrument.rulebook}/{instrument.group}",
        "agency_cross": "yes" if instrument.agency_cross else "",
        "legs": show_legs(instrument.legs),
        "tick_bands": show_bands(instrument.tick_bands),
        "last_trade_at": "" if at is None else exact_text(to_datetime(at, request.query.zone)),
    }


def _read(form: Form) -> dict[str, Any]:
    rulebook, _, group = form.require("group", "Choose a rulebook and group.").partition("/")
    form.require("tick", "Enter the tick, such as 0.25.")
    stated: dict[str, Any] = {name: form.text(name) or None for name in _PLAIN_FIELDS}
    with form.field("legs"):
        stated["legs"] = [read_leg(each) for each in split_list(form.text("legs"))] or None
    with form.field("tick_bands"):
        stated["tick_bands"] = read_bands(form.text("tick_bands")) or None
    return stated | {
        "rulebook": rulebook,
        "group": group,
        "agency_cross": bool(form.text("agency_cross")),
        "max_quantity": form.number("max_quantity") if form.text("max_quantity") else None,
        "last_trade_at": form.moment("last_trade_at"),
    }


def _listing_doubts(view: View, command: c.AddInstrument, now: int) -> Iterator[str]:
    holder = view.instruments.get(command.symbol)
    if holder is None and command.symbol in (known := Spellings(view.instruments)):
        yield f"{known.of(command.symbol)} is already listed."
    if holder and holder.defined_by:
        yield "A broker's spread has that symbol, and will be delisted."
    if command.last_trade_at and to_micros(command.last_trade_at) <= now:
        yield "Its last trade time has passed, so it will be listed as expired."
    elif command.expiry and command.expiry < month_of(now) and not command.last_trade_at:
        yield f"{command.expiry} is in the past."
    if command.display != "decimal" and (Decimal(command.tick) * PARTS[command.display] * 8) % 1:
        yield f"A tick of {command.tick} cannot be written in {command.display}."
    yield from _underlying_doubts(view, command.underlying_symbol)


def _underlying_doubts(view: View, symbol: str | None) -> Iterator[str]:
    if symbol and symbol not in view.instruments:
        yield f"{symbol} is not listed. Until it is, this option has no future to be hedged in."


add_import_routes(routes, "/import/instruments", ADMIN, "instruments")
