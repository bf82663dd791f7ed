"""Suggestions under a field, as it is typed."""

import asyncio
from contextlib import suppress

from fastapi import Response
from fastapi.responses import HTMLResponse

from app.access.roles import TRADING
from app.core.refusals import Refused
from app.web.common.instruments import search, typed_instrument
from app.web.common.pages import SignedIn
from app.web.common.routing import Routes
from app.web.workstation.accounts import suggest
from app.web.workstation.watchlist import watched_symbols

routes = Routes("/desk/lookup")

_INSTRUMENTS = 10


@routes.get("/accounts", TRADING)
async def look_up_accounts(request: SignedIn) -> Response:
    view, text, crossing = request.desk.view, request.query.text("text"), None
    if request.identity.role == "broker":
        with suppress(Refused):
            crossing = typed_instrument(view, request.query.text("symbol"))
    found, more = await request.desk.rehearse(lambda state, db: suggest(view, state, db, request.user, text, crossing))
    return HTMLResponse(request.html("workstation/account_options.html", found=found, more=more, crossing=crossing))


@routes.get("/instruments", TRADING)
async def look_up_instruments(request: SignedIn) -> Response:
    view, text = request.desk.view, request.query.text("text")
    found = await asyncio.to_thread(search, view, text, _INSTRUMENTS)
    watched = [view.instruments[each] for each in watched_symbols(request.preferences, view)[:_INSTRUMENTS]]
    return HTMLResponse(request.html("workstation/instrument_options.html", found=found if text else watched))
