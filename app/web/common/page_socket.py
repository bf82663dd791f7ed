"""The pages' websocket. It only pushes: commands go by POST, so none can be queued and sent later."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Mapping
from contextlib import suppress
from typing import Annotated

import msgspec
from fastapi import WebSocket
from msgspec import Meta, Struct

from app.access.credentials import Identity
from app.access.roles import EVERYONE
from app.core.fields import Reference
from app.desk.desk import Desk
from app.store.errors import UNREACHABLE, describe
from app.web.common.rendering import region, render
from app.web.common.routing import Routes, caller, services_of
from app.web.common.services import Services
from app.web.live.hub import Topic
from app.web.live.outbox import INTERNAL_ERROR, TRY_AGAIN, Outbox

log = logging.getLogger("crossdesk.web")
routes = Routes()


class Showing(Struct, frozen=True):
    """What a page tells the server that it is showing."""

    page: str = ""
    symbol: str | None = None
    ticket: Reference | None = None
    chain: str | None = None  # a series; blank for the one that goes with the symbol, and None while it is hidden
    chain_page: int = 0
    query: Annotated[str, Meta(max_length=1000)] = ""  # of its address


# Each room says which of its topics a page should hear.
TopicSource = Callable[[Services, Identity, Showing], Awaitable[list[Topic]]]


def live_region(desk: Desk, element_id: str, template: str, context: Mapping[str, object]) -> str:
    """Rendered once for all who watch it, so it knows nothing of any one user."""
    return region(element_id, render(template, {"view": desk.view, "rulebooks": desk.rulebooks, **context}))


async def strip_topics(services: Services, _identity: Identity, showing: Showing) -> list[Topic]:
    """The strip stands for the RFQ board on every page that has none."""
    desk = services.desk

    async def show() -> str:
        return live_region(desk, "strip", "common/strip.html", {"items": desk.view.board(desk.clock.now())})

    return [] if showing.page == "workstation" else [Topic("strip", ("board", "time"), show, 0.02)]


@routes.socket("/ws", EVERYONE)
async def page_socket(websocket: WebSocket) -> None:
    services, identity = services_of(websocket), caller(websocket)
    sources: list[TopicSource] = websocket.scope["state"]["topic_sources"]
    outbox, changed, showing = Outbox(identity, wants_heartbeat=True), asyncio.Event(), Showing()

    def received(text: str) -> None:
        nonlocal showing
        with suppress(msgspec.DecodeError, RecursionError):
            showing = msgspec.json.decode(text, type=Showing)
            changed.set()

    async def follow() -> None:
        while await changed.wait():
            changed.clear()
            wanted = [topic for source in sources for topic in await source(services, identity, showing)]
            services.hub.watch(outbox, wanted)
            await asyncio.sleep(0.05)

    async def follow_or_close() -> None:
        """Left open after a failure, the page would go on hearing heartbeats and nothing else."""
        try:
            await follow()
        except UNREACHABLE:
            outbox.close(TRY_AGAIN, "The database cannot be reached.")
        except Exception as error:
            log.error("a page's live regions could not be chosen: %s", describe(error), exc_info=error)
            outbox.close(INTERNAL_ERROR, "")

    follower = asyncio.create_task(follow_or_close())
    try:
        await services.sockets.serve(websocket, outbox, lambda: None, received)
    finally:
        follower.cancel()
        services.hub.watch(outbox, [])
