"""What each websocket still has to be sent. A slow reader delays nobody, and its backlog is bounded."""

import asyncio
import json
from collections import Counter
from collections.abc import Callable, Hashable
from contextlib import suppress
from typing import Any

from fastapi import WebSocket, WebSocketDisconnect

from app.access.credentials import Identity
from app.access.doorkeeper import Doorkeeper
from app.desk.desk import Desk

MAX_SOCKETS_PER_USER = 100
MAX_BACKLOG_BYTES = 4 * 1024 * 1024
MAX_BLOCKED_BEATS = 10

POLICY_VIOLATION = 1008
INTERNAL_ERROR = 1011
TRY_AGAIN = 1013
_TOO_SLOW = "Too slow. Connect again for a fresh snapshot."


class Outbox:
    def __init__(self, identity: Identity, *, wants_heartbeat: bool) -> None:
        self.identity = identity
        self.wants_heartbeat = wants_heartbeat
        self.blocked_beats = 0
        self.pending: dict[Hashable, str] = {}
        self._loop = asyncio.get_running_loop()
        self.woken: asyncio.Future[bool] = self._loop.create_future()  # an Event costs more, for each of hundreds
        self.closed: asyncio.Future[tuple[int, str]] = self._loop.create_future()
        self._bytes = 0
        self._events = 0

    def put(self, text: str, key: Hashable | None = None) -> None:
        """A message with a key replaces an unsent one with that key. One without is never dropped."""
        if self.closed.done():
            return
        if key is None:
            key = self._events = self._events + 1
        self._bytes += len(text) - len(self.pending.pop(key, ""))
        self.pending[key] = text
        if self._bytes > MAX_BACKLOG_BYTES and self.blocked_beats:
            self.close(TRY_AGAIN, _TOO_SLOW)
        self.wake()

    def wake(self) -> None:
        if not self.woken.done():
            self.woken.set_result(True)

    def take(self) -> dict[Hashable, str]:
        taken, self.pending, self._bytes = self.pending, {}, 0
        self.woken = self._loop.create_future()
        return taken

    def close(self, code: int, reason: str) -> None:
        self.pending.clear()
        if not self.closed.done():
            self.closed.set_result((code, reason))


class Sockets:
    def __init__(self, doorkeeper: Doorkeeper, desk: Desk) -> None:
        self.open: set[Outbox] = set()
        self._doorkeeper = doorkeeper
        self._desk = desk
        self._per_user: Counter[str] = Counter()
        self._generation = doorkeeper.generation
        desk.metrics.sockets.set_function(lambda: len(self.open))

    async def serve(
        self, websocket: WebSocket, outbox: Outbox, opened: Callable[[], None], received: Callable[[str], None]
    ) -> None:
        user = outbox.identity.name
        await websocket.accept()
        if self._per_user[user] >= MAX_SOCKETS_PER_USER:
            return await websocket.close(POLICY_VIOLATION, f"A user may have {MAX_SOCKETS_PER_USER} sockets open.")
        self._per_user[user] += 1
        self.open.add(outbox)
        tasks = [asyncio.create_task(self._send(websocket, outbox)), asyncio.create_task(_receive(websocket, received))]
        try:
            if outbox.wants_heartbeat:
                outbox.put(self._beat(), "heartbeat")
            opened()
            if self._desk.status == "standby":  # it stood down during the handshake
                self.close_all()
            endings: list[asyncio.Future[Any]] = [*tasks, outbox.closed]
            await asyncio.wait(endings, return_when=asyncio.FIRST_COMPLETED)
        finally:
            self._per_user[user] -= 1
            self.open.discard(outbox)
            outbox.close(TRY_AGAIN, "")
            for task in tasks:
                task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        with suppress(TimeoutError, RuntimeError, WebSocketDisconnect):
            await asyncio.wait_for(websocket.close(*outbox.closed.result()), 1)
        return None

    def heartbeat(self) -> None:
        beat = self._beat()
        for outbox in self.open:
            # The sender zeroes this whenever it gets a message out.
            outbox.blocked_beats += bool(outbox.pending)
            if outbox.blocked_beats > MAX_BLOCKED_BEATS:
                outbox.close(TRY_AGAIN, _TOO_SLOW)
            elif outbox.wants_heartbeat:
                outbox.put(beat, "heartbeat")

    def recheck(self) -> None:
        """Wake every sender if anybody's access has changed, so that idle sockets close too."""
        if self._generation != self._doorkeeper.generation:
            self._generation = self._doorkeeper.generation
            for outbox in self.open:
                outbox.wake()

    def close_all(self) -> None:
        for outbox in self.open:
            outbox.close(TRY_AGAIN, "This server is now on standby.")

    def _beat(self) -> str:
        return json.dumps({"now": self._desk.clock.now() / 1000, "ready": self._desk.ready})

    async def _send(self, websocket: WebSocket, outbox: Outbox) -> None:
        checked = -1
        while await outbox.woken:
            messages = outbox.take()
            if checked != self._doorkeeper.generation or "heartbeat" in messages:
                checked = self._doorkeeper.generation
                if not await self._doorkeeper.still_valid(outbox.identity):
                    return outbox.close(POLICY_VIOLATION, "Access has ended.")
            for text in messages.values():
                await websocket.send({"type": "websocket.send", "text": text})
                outbox.blocked_beats = 0
        return None


async def _receive(websocket: WebSocket, received: Callable[[str], None]) -> None:
    while (message := await websocket.receive())["type"] == "websocket.receive":
        received(message.get("text") or "")
