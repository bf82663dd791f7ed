"""The JSON websocket. It only pushes: commands go by POST, so none can be queued and sent later."""

from fastapi import WebSocket

from app.access.roles import EVERYONE
from app.store.listings import editions_of
from app.web.api.feed import Feed
from app.web.common.routing import Routes, caller, services_of
from app.web.live.outbox import POLICY_VIOLATION, Outbox

routes = Routes()


@routes.socket("/api/v1/stream", EVERYONE)
async def json_stream(websocket: WebSocket) -> None:
    services, outbox = services_of(websocket), Outbox(caller(websocket), wants_heartbeat=False)
    feed: Feed = websocket.scope["state"]["feed"]

    symbols = frozenset(websocket.query_params.getlist("symbol"))
    # One that has expired is still welcome, so that its other symbols are not lost with it.
    others = symbols - services.desk.view.instruments.keys() if symbols else symbols
    ended = await services.desk.read(lambda connection: editions_of(connection, others)) if others else []

    def opened() -> None:
        if others - {each.symbol for each in ended}:
            outbox.close(POLICY_VIOLATION, "One of those symbols is not listed.")
        else:
            feed.join(outbox, symbols)

    try:
        await services.sockets.serve(websocket, outbox, opened, lambda _text: None)
    finally:
        feed.leave(outbox)
