"""The least that FastAPI can do, under the same uvicorn settings as Crossdesk."""

from contextlib import suppress
from typing import Literal

import uvicorn
from fastapi import FastAPI, WebSocket, WebSocketDisconnect
from pydantic import BaseModel

from app.web.server import address_of, listen

app = FastAPI()
sockets: set[WebSocket] = set()


class Order(BaseModel):
    id: str
    account: str
    symbol: str
    side: Literal["buy", "sell"]
    price: str
    quantity: int


class Broadcast(BaseModel):
    text: str


@app.post("/api/v1/orders", status_code=201)
async def place_order(order: Order) -> dict[str, str]:
    return {"id": order.id}


@app.post("/broadcast")
async def broadcast(message: Broadcast) -> None:
    for socket in sockets:
        await socket.send_text(message.text)


@app.websocket("/ws")
async def watch(socket: WebSocket) -> None:
    await socket.accept()
    sockets.add(socket)
    with suppress(WebSocketDisconnect):
        while True:
            await socket.receive_text()
    sockets.discard(socket)


if __name__ == "__main__":
    listener = listen("127.0.0.1", 0)
    print(address_of(listener), flush=True)
    config = uvicorn.Config(
        app, log_level="error", access_log=False, ws="websockets-sansio", ws_per_message_deflate=False
    )
    uvicorn.Server(config).run([listener])
