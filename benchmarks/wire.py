"""Servers on loopback, and clients lean enough to leave the processor to them."""

import asyncio
import json
import re
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple, cast

from benchmarks.stores import Store


class Running(NamedTuple):
    port: int
    pid: int
    fix_port: int = 0

    @property
    def url(self) -> str:
        return f"http://127.0.0.1:{self.port}"


@contextmanager
def serving(store: Store | None, fix: bool = False) -> Iterator[Running]:
    """Crossdesk on this store, or with none, the bare application."""
    module = (
        ["app.cli", "serve", "--data", str(store.folder), "--port", "0", "--rate-limit", "0"]
        if store
        else ["benchmarks.bare"]
    )
    with subprocess.Popen(
        [sys.executable, "-m", *module, *(["--fix-port", "0"] if fix else [])],
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        text=True,
    ) as process:
        try:
            assert process.stdout is not None
            ports = [int(re.findall(r":(\d+)", process.stdout.readline())[0]) for _ in range(1 + fix)]
            yield Running(ports[0], process.pid, *ports[1:])
        finally:
            process.terminate()


class Poster:
    """One kept-alive HTTP connection."""

    async def open(self, server: Running, token: str = "") -> "Poster":
        self._reader, self._writer = await asyncio.open_connection("127.0.0.1", server.port)
        self._headers = f"Host: x\r\nAuthorization: Bearer {token}\r\nContent-Type: application/json\r\n"
        return self

    async def post(self, path: str, fields: dict[str, object]) -> None:
        body = json.dumps(fields)
        self._writer.write(f"POST {path} HTTP/1.1\r\n{self._headers}Content-Length: {len(body)}\r\n\r\n{body}".encode())
        head = await self._reader.readuntil(b"\r\n\r\n")
        reply = await self._reader.readexactly(int(re.findall(rb"content-length: (\d+)", head)[0]))
        if not head.startswith(b"HTTP/1.1 2"):
            raise AssertionError(reply)

    def close(self) -> None:
        self._writer.close()


class Watcher(asyncio.Protocol):
    """A websocket client that hands each whole text message to `heard`."""

    def __init__(self, heard: Callable[[bytes], None]) -> None:
        self._heard, self._buffer = heard, b""
        self._upgraded = asyncio.Event()

    async def open(self, server: Running, path: str, header: str = "X: x", greeting: str = "") -> "Watcher":
        transport, _ = await asyncio.get_running_loop().create_connection(lambda: self, "127.0.0.1", server.port)
        self.transport = cast(asyncio.WriteTransport, transport)
        upgrade = "Upgrade: websocket\r\nConnection: Upgrade\r\nSec-WebSocket-Version: 13\r\n"
        key = "Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA=="
        transport.write(f"GET {path} HTTP/1.1\r\nHost: x\r\n{upgrade}{key}\r\n{header}\r\n\r\n".encode())
        await asyncio.wait_for(self._upgraded.wait(), 10)
        if greeting:
            self._send(0x81, greeting.encode())
        return self

    def data_received(self, data: bytes) -> None:
        self._buffer += data
        if not self._upgraded.is_set():
            head, _, self._buffer = self._buffer.partition(b"\r\n\r\n")
            if head.startswith(b"HTTP/1.1 101"):
                self._upgraded.set()
        while len(buffer := self._buffer) >= 2:
            start = {126: 4, 127: 10}.get(buffer[1], 2)
            end = start + (int.from_bytes(buffer[2:start]) if start > 2 else buffer[1])
            if len(buffer) < end:
                return
            self._buffer = buffer[end:]
            if buffer[0] == 0x89:
                self._send(0x8A, buffer[start:end])
            else:
                self._heard(buffer[start:end])

    def _send(self, kind: int, payload: bytes) -> None:
        self.transport.write(bytes([kind, 0x80 | len(payload), 0, 0, 0, 0]) + payload)


async def watch_page(server: Running, session: str, symbol: str, heard: Callable[[bytes], None]) -> Watcher:
    showing = json.dumps({"page": "workstation", "symbol": symbol})
    return await Watcher(heard).open(server, "/ws", f"Cookie: crossdesk_session={session}", showing)


def order(number: int) -> dict[str, object]:
    """Nine in ten rest within 20 ticks of the middle, and one trades."""
    buying = number % 2 == 0
    away = -20 if number % 20 < 2 else 1 + number * 7 % 20
    terms = {"account": "BUYER" if buying else "SELLER", "side": "buy" if buying else "sell"}
    return {
        "id": f"b{time.time_ns()}-{number}",
        "symbol": "X",
        "price": str(1000 - away if buying else 1000 + away),
        "quantity": 5,
        **terms,
    }
