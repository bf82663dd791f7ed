"""How late a 5-second cross reaches a watcher, on a busy server."""

import asyncio
import json
import os
import time
from datetime import UTC, datetime
from itertools import count
from statistics import median, quantiles

import uvloop

from benchmarks.measuring import ROUNDS, report
from benchmarks.stores import TIMED_SYMBOLS, WATCHERS, Store, Stores
from benchmarks.wire import Poster, Running, Watcher, order, serving, watch_page

ORDERS_A_SECOND, SOCKETS, SENDERS, WAIT_SECONDS = 300, 200, 20, 5


class Busy:
    def __init__(self, store: Store, server: Running) -> None:
        self._store, self._server = store, server
        self._numbers = count()
        self.orders = self.exported = 0

    async def trade(self, offset: float) -> None:
        poster = await Poster().open(self._server, self._store.tokens["trader"])
        started = time.monotonic() + offset
        for turn in range(10_000):
            await asyncio.sleep(max(0, started + turn * SENDERS / ORDERS_A_SECOND - time.monotonic()))
            await poster.post("/api/v1/orders", order(next(self._numbers)))
            self.orders += 1

    async def export(self) -> None:
        headers = f"Host: x\r\nConnection: close\r\nCookie: crossdesk_session={self._store.sessions['officer']}"
        for _ in range(1000):
            reader, writer = await asyncio.open_connection("127.0.0.1", self._server.port)
            writer.write(f"GET /compliance/exports/audit-trail.csv HTTP/1.1\r\n{headers}\r\n\r\n".encode())
            try:
                while chunk := await reader.read(2**16):
                    self.exported += len(chunk)
            finally:
                writer.close()


async def _measure(store: Store, server: Running) -> None:
    lateness: dict[str, float] = {}

    def heard(message: bytes) -> None:
        if message.startswith(b'{"type":"trade"'):
            trade = json.loads(message)["data"]
            lateness.setdefault(trade["symbol"], (time.time() - datetime.fromisoformat(trade["at"]).timestamp()) * 1000)

    for n in range(SOCKETS):
        await watch_page(server, store.sessions[WATCHERS[n % len(WATCHERS)]], "X", lambda _: None)
    symbols = "&".join(f"symbol={symbol}" for symbol in TIMED_SYMBOLS)
    await Watcher(heard).open(server, f"/api/v1/stream?{symbols}", f"Authorization: Bearer {store.tokens['officer']}")
    busy, broker, started = Busy(store, server), await Poster().open(server, store.tokens["broker"]), time.monotonic()
    load = [asyncio.create_task(busy.trade(n / ORDERS_A_SECOND)) for n in range(SENDERS)]
    load.append(asyncio.create_task(busy.export()))
    rounds = []
    for number in range(ROUNDS):
        lateness.clear()
        for symbol in TIMED_SYMBOLS:
            talk = {
                "started_at": datetime.fromtimestamp(time.time() - 1, UTC).isoformat(),
                "channel": "phone",
                "reference": "r",
            }
            terms = {"symbol": symbol, "protocol": "c_cross", "price": "7", "quantity": 10, "initiator": "buy"}
            name = f"{symbol}-{number}"
            await broker.post(
                "/api/v1/tickets", {"id": name, "buyer": "A0", "seller": "A1", "communication": talk, **terms}
            )
            await broker.post(f"/api/v1/tickets/{name}/cross", {})
            await asyncio.sleep(0.02)
        await asyncio.sleep(WAIT_SECONDS + 0.5)
        if len(lateness) != len(TIMED_SYMBOLS) or any(task.done() for task in load):
            raise AssertionError("a cross did not run, or the load stopped")
        rounds.append(list(lateness.values()))
    elapsed = time.monotonic() - started
    for task in load:
        task.cancel()
    p99 = median(quantiles(each, n=100, method="inclusive")[98] for each in rounds)
    everything = [late for each in rounds for late in each]
    report(
        "load", f"{busy.orders / elapsed:.0f} orders a second, {SOCKETS} pages, {busy.exported / 1e6:.0f} MB exported"
    )
    report("earliest", f"{min(everything):.1f} ms after it was due", min(everything) >= 0, "never early")
    spread = f"median {median(everything):.1f}, worst {max(everything):.1f}"
    figures = f"{p99:.1f} ms = {p99 / WAIT_SECONDS / 10:.2f}% of the wait ({spread})"
    report("p99", figures, p99 <= WAIT_SECONDS * 5, "within 0.5%")


def _report_disk(store: Store) -> None:
    """A timer waits for the commit in progress and then for its own, so the disk sets a floor."""
    times = []
    with (store.folder / "probe").open("wb", buffering=0) as file:
        for _ in range(500):
            time.sleep(0.004)
            started = time.perf_counter()
            file.write(bytes(32_768))
            os.fsync(file.fileno())
            times.append((time.perf_counter() - started) * 1000)
    report("this disk's sync, unloaded", f"median {median(times):.1f} ms, p99 {quantiles(times, n=100)[98]:.1f} ms")


def run(stores: Stores) -> None:
    store = stores.copy(100_000)
    _report_disk(store)
    with serving(store) as server:
        uvloop.run(_measure(store, server))
