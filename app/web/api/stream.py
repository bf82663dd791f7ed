"""The JSON websocket. It only pushes: commands go by POST, so none can be queued and sent later."""

from fastapi import WebSocket

from app.access.roles import EVERYONE
from app.core.refusals import Refused
from app.web.api.feed import Feed
from app.web.common.routing import Routes, caller, services_of
from app.web.live.outbox import POLICY_VIOLATION, Outbox

routes = Routes()


@routes.socket("/api/v1/stream", EVERYONE)
async def json_stream(websocket: WebSocket) -> None:
    services, outbox = services_of(websocket), Outbox(caller(websocket), wants_heartbeat=False)
    feed: Feed = websocket.scope["state"]["feed"]

    def opened() -> None:
        try:
            symbols = [services.desk.view.instrument(name).symbol for name in websocket.query_params.getlist("symbol")]
            feed.join(outbox, frozenset(symbols))
        except Refused:
            outbox.close(POLICY_VIOLATION, "One of those symbols is not listed.")

    try:
        await services.sockets.serve(websocket, outbox, opened, lambda _text: None)
    finally:
        feed.leave(outbox)
