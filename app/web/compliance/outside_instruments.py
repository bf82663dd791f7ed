"""Setting up the instruments that only imported crosses use."""

from typing import Any

from fastapi import Response
from msgspec.structs import asdict, replace

from app.access.roles import COMPLIANCE
from app.compliance.records.lookups import Lookups
from app.core import commands as c
from app.core.market.instruments import Instrument
from app.core.records.outside_reference import OutsideInstrument
from app.core.reference.definitions import make_instrument, statement_of
from app.core.reference.product_map import ANY_HOURS, ANY_TICK
from app.core.refusals import invalid, not_found
from app.store import outside_reference
from app.store.database import Connection
from app.store.journal import Ledger
from app.text.listings import read_leg, show_legs, split_list
from app.web.common.forms import Form
from app.web.common.importing import add_import_routes
from app.web.common.pages import PAGE_ROWS, PageRequest, SignedIn
from app.web.common.routing import Routes, local_path

routes = Routes("/compliance")

_PAGE = "/compliance/outside-instruments"
_PLAIN_FIELDS = ("symbol", "security_id", "kind", "product", "expiry", "strike", "right", "underlying")
_FIELDS = (*_PLAIN_FIELDS, "group", "legs", "agency_cross")


@routes.get("/outside-instruments", COMPLIANCE)
async def instruments_page(request: SignedIn) -> Response:
    search = request.query.text("search")
    found = await request.desk.read(
        lambda db: outside_reference.list_instruments(db, search, request.cursor, PAGE_ROWS)
    )
    return request.page("compliance/outside_instruments.html", instruments=found)


@routes.get("/outside-instrument-form", COMPLIANCE)
async def instrument_dialog(request: SignedIn) -> Response:
    """A file names an instrument by its symbol, or by a number."""
    name, month = request.query.text("name"), request.query.text("month")
    old = await request.desk.read(lambda db: _on_file(db, name, month)) if month else None
    values = dict.fromkeys(_FIELDS, "") | {"security_id" if name.isdecimal() else "symbol": name}
    return request.dialog("compliance/outside_instrument_form.html", old=old, values=_as_typed(old) if old else values)


@routes.post("/outside-instruments", COMPLIANCE)
async def save_instrument(request: SignedIn) -> Response:
    form = await request.form()
    form.require("symbol", "Enter a symbol.")
    form.check()
    saved = await request.perform(lambda ledger: _save(request, form, ledger))
    return request.go(local_path(form.text("back") or _PAGE), f"Saved {saved.symbol}, in {saved.group}.")


@routes.post("/outside-instruments/remove", COMPLIANCE)
async def remove_instrument(request: SignedIn) -> Response:
    form = await request.form()
    symbol = form.text("symbol")

    def remove(ledger: Ledger) -> None:
        old = _on_file(ledger.connection, symbol, form.text("month"))
        ledger.note(request.user, OutsideInstrument(old, removed=True))

    form.confirm([f"Imported crosses in {symbol} will be judged by the product map, or have unknown rules."], symbol)
    await request.perform(remove)
    return request.go(_PAGE, f"Removed {symbol}.")


def _on_file(connection: Connection, symbol: str, month: str) -> Instrument:
    for each in outside_reference.listings_named(connection, symbol):
        if each.month == month:
            return each
    raise not_found("instrument", symbol)


def _as_typed(instrument: Instrument) -> dict[str, str]:
    stated = asdict(statement_of(instrument))
    return {name: str(stated[name] or "") for name in _FIELDS} | {
        "group": f"{instrument.rulebook}/{instrument.group}",
        "legs": show_legs(instrument.legs),
    }


def _save(request: PageRequest, form: Form, ledger: Ledger) -> Instrument:
    db, lookups, symbol = ledger.connection, Lookups(ledger.connection), form.text("symbol")
    old = _on_file(db, symbol, form.text("month")) if form.text("month") else None
    own = lookups.listed(symbol) or lookups.listed(symbol.upper())
    if own and not form.text("security_id"):
        raise invalid("symbol", f"The desk lists {own.symbol}, and its own listing counts. You can only add its id.")
    if own:
        stated = statement_of(own)
    elif form.text("group"):
        stated = form.parse(_read(form), c.AddInstrument)
    elif mapped := lookups.product_map.instrument(symbol, ledger.now):
        stated = statement_of(mapped)
    else:
        raise invalid("group", f"The product map cannot place {symbol}. Choose its group, and give its terms.")
    command = replace(stated, security_id=_checked_id(form, lookups, symbol, ledger.now))
    if old and not own:  # the form has no field for these
        command = replace(command, tick=old.tick, hours=old.hours, last_trade_at=statement_of(old).last_trade_at)
    legs = {leg.symbol: each for leg in command.legs or () if (each := lookups.listing_in_file(leg.symbol, ledger.now))}
    new = make_instrument(command, request.desk.rulebooks, request.desk.view.schedules, legs, ledger.now)
    if old is None or old.month != new.month:
        if any(each.month == new.month for each in outside_reference.listings_named(db, symbol)):
            raise invalid("symbol", f"{new.symbol} of {new.month} is already on file. Edit that one.")
        if old:
            ledger.note(request.user, OutsideInstrument(old, removed=True))
    ledger.note(request.user, OutsideInstrument(new))
    return new


def _checked_id(form: Form, lookups: Lookups, symbol: str, now: int) -> str | None:
    if not form.text("security_id"):
        return None
    security_id = str(form.parse(form.given("symbol", "security_id"), c.CorrectInstrument).security_id)
    holder = lookups.listing_in_file(security_id, now)
    if holder and holder.symbol.upper() != symbol.upper() and holder.stops_at > now:
        raise invalid("security_id", f"{holder.symbol} already has that id.")
    return security_id


def _read(form: Form) -> dict[str, Any]:
    rulebook, _, group = form.text("group").partition("/")
    stated: dict[str, Any] = {"rulebook": rulebook, "group": group, "tick": ANY_TICK, "hours": ANY_HOURS}
    stated |= form.given(*_PLAIN_FIELDS) | {"agency_cross": bool(form.text("agency_cross"))}
    with form.field("legs"):
        stated["legs"] = [read_leg(each) for each in split_list(form.text("legs"))] or None
    return stated


add_import_routes(routes, "/import/outside-instruments", COMPLIANCE, "outside-instruments")
