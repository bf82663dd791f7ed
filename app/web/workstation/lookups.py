"""Suggestions under a field, as it is typed."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress

from fastapi import Response
from fastapi.responses import HTMLResponse

from app.access.roles import TRADING
from app.core.refusals import Refused
from app.text.shorthand.reader import read_line
from app.text.shorthand.reading import Ambiguous, Choice
from app.web.common.instruments import search
from app.web.common.pages import PageRequest, SignedIn
from app.web.common.routing import Routes
from app.web.common.shorthand import catalogue_of
from app.web.workstation.accounts import suggest
from app.web.workstation.watchlist import watched_symbols

routes = Routes("/desk/lookup")

_INSTRUMENTS = 10


@routes.get("/accounts", TRADING)
async def look_up_accounts(request: SignedIn) -> Response:
    view, text, crossing = request.desk.view, request.query.text("text"), None
    if request.identity.role == "broker":
        with suppress(Refused):
            catalogue = await catalogue_of(request.desk, request.query.exact("watching"))
            crossing = read_line(request.query.text("symbol"), catalogue).legs[0][0]
    found, more = await request.desk.rehearse(lambda state, db: suggest(view, state, db, request.user, text, crossing))
    return HTMLResponse(request.html("workstation/account_options.html", found=found, more=more, crossing=crossing))


@routes.get("/instruments", TRADING)
async def look_up_instruments(request: SignedIn) -> Response:
    view, text = request.desk.view, request.query.text("text")
    if not text:
        watched = watched_symbols(request.preferences, view)[:_INSTRUMENTS]
        return _options(request, [Choice(each, view.instruments[each].description) for each in watched])
    try:
        read_line(text, await catalogue_of(request.desk, request.query.exact("watching")))
    except Ambiguous as ambiguous:
        return _options(request, ambiguous.choices)
    except Refused:
        near = await asyncio.to_thread(search, view, text, _INSTRUMENTS)
        return _options(request, [Choice(each.symbol, each.description) for each in near])
    return _options(request, [])  # it is understood, and a list would only cover what the page says of it


def _options(request: PageRequest, choices: Sequence[Choice]) -> Response:
    return HTMLResponse(request.html("workstation/instrument_options.html", choices=choices))
