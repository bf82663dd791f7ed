"""The two websockets. Both only push: commands go by POST, so none can be queued and sent later."""

import asyncio
from contextlib import suppress

import msgspec
from fastapi import WebSocket
from msgspec import Struct

from app.access.credentials import Identity
from app.core.crossing.ticket import Ticket
from app.core.fields import Reference
from app.core.refusals import Refused
from app.store import tables as t
from app.store.rows import find
from app.web.live import topics
from app.web.live.hub import Topic
from app.web.live.outbox import POLICY_VIOLATION, Outbox
from app.web.routing import EVERYONE, TRADING, Routes, caller, services_of
from app.web.services import Services
from app.web.workstation.watchlist import watched_symbols

routes = Routes()


class Showing(Struct, frozen=True):
    """What a page tells the server that it is showing."""

    page: str = ""
    symbol: str | None = None
    ticket: Reference | None = None


async def topics_for(services: Services, identity: Identity, showing: Showing) -> list[Topic]:
    desk, user = services.desk, identity.name
    preferences = await services.preferences(user)
    zone, wanted = preferences.zone, []
    if identity.role == "compliance":
        wanted.append(topics.alerts(desk, zone, showing.page == "alerts"))
    if showing.page != "workstation":
        return [*wanted, topics.board(desk, "strip", False)]
    if showing.symbol in desk.view.instruments and (symbol := showing.symbol):
        wanted += [topics.ladder(desk, symbol), topics.contract(desk, symbol, zone), topics.tape(desk, symbol, zone)]
    wanted += [
        topics.board(desk, "board", identity.role in TRADING),
        topics.watchlist(desk, watched_symbols(preferences, desk.view)),
    ]
    if identity.role in TRADING:
        wanted.append(topics.blotter(desk, user, identity.role == "broker", zone))
    if identity.role == "broker" and showing.ticket:
        ticket = await desk.read(lambda connection: find(connection, t.tickets, Ticket, user, showing.ticket))
        wanted += [topics.ticket(desk, user, ticket.id, ticket.symbol, zone)] if ticket else []
    return wanted


@routes.socket("/ws", EVERYONE)
async def page_socket(websocket: WebSocket) -> None:
    services, identity = services_of(websocket), caller(websocket)
    outbox, changed, showing = Outbox(identity, wants_heartbeat=True), asyncio.Event(), Showing()

    def received(text: str) -> None:
        nonlocal showing
        with suppress(msgspec.DecodeError, RecursionError):
            showing = msgspec.json.decode(text, type=Showing)
            changed.set()

    async def follow() -> None:
        while await changed.wait():
            changed.clear()
            services.hub.watch(outbox, await topics_for(services, identity, showing))
            await asyncio.sleep(0.05)

    follower = asyncio.create_task(follow())
    # Without it the page would go on hearing heartbeats and nothing else.
    follower.add_done_callback(lambda _: outbox.close(1011, ""))
    try:
        await services.sockets.serve(websocket, outbox, lambda: None, received)
    finally:
        follower.cancel()
        services.hub.watch(outbox, [])


@routes.socket("/api/v1/stream", EVERYONE)
async def json_stream(websocket: WebSocket) -> None:
    services, outbox = services_of(websocket), Outbox(caller(websocket), wants_heartbeat=False)

    def opened() -> None:
        try:
            symbols = [services.desk.view.instrument(name).symbol for name in websocket.query_params.getlist("symbol")]
            services.feed.join(outbox, frozenset(symbols))
        except Refused:
            outbox.close(POLICY_VIOLATION, "One of those symbols is not listed.")

    try:
        await services.sockets.serve(websocket, outbox, opened, lambda _text: None)
    finally:
        services.feed.leave(outbox)
