"""From sending an order until the last of 500 websockets has the new book."""

import asyncio
import time
from collections.abc import Awaitable
from statistics import median

import uvloop

from benchmarks.measuring import ROUNDS, report_ratio
from benchmarks.stores import WATCHERS, Store, Stores
from benchmarks.wire import Poster, Running, Watcher, serving, watch_page

SOCKETS, CHANGES = 500, 5


class Arrivals:
    def __init__(self) -> None:
        self._marker, self._left, self.size = b"\xff", 0, 0
        self._all = asyncio.Event()

    def heard(self, message: bytes) -> None:
        if self._marker in message:
            self._left, self.size, self._last = self._left - 1, len(message), time.perf_counter()
            if not self._left:
                self._all.set()

    async def time(self, marker: int, sending: Awaitable[None]) -> float:
        await asyncio.sleep(0.33)  # a quiet market
        self._marker, self._left = str(marker).encode(), SOCKETS
        self._all.clear()
        started = time.perf_counter()
        await sending
        await asyncio.wait_for(self._all.wait(), 10)
        return (self._last - started) * 1000


async def _compare(store: Store, ours: Running, bare: Running, pages: bool) -> None:
    arrivals, watchers = Arrivals(), []
    trader, broadcaster = await Poster().open(ours, store.tokens["trader"]), await Poster().open(bare)
    for n in range(SOCKETS):
        user = WATCHERS[n % len(WATCHERS)]
        watchers.append(await Watcher(arrivals.heard).open(bare, "/ws"))
        if pages:
            watchers.append(await watch_page(ours, store.sessions[user], "QUIET", arrivals.heard))
        else:
            header = f"Authorization: Bearer {store.tokens[user]}"
            watchers.append(await Watcher(arrivals.heard).open(ours, "/api/v1/stream?symbol=QUIET", header))
    lots, rounds = 100, []  # the store's own orders show 100 at the best bid
    for _ in range(ROUNDS):
        times = []
        for _ in range(CHANGES):
            lots += 777_001
            change = {"id": f"f{lots}", "account": "BUYER", "symbol": "QUIET", "side": "buy", "price": "50"}
            mine = await arrivals.time(lots, trader.post("/api/v1/orders", change | {"quantity": 777_001}))
            same_size: dict[str, object] = {"text": str(lots).ljust(arrivals.size)}
            times.append((mine, await arrivals.time(lots, broadcaster.post("/broadcast", same_size))))
        rounds.append([median(column) for column in zip(*times, strict=True)])
    mine, theirs = (median(column) for column in zip(*rounds, strict=True))
    what = f"{'pages' if pages else 'JSON streams'}, {arrivals.size:,} bytes, beside a bare broadcast"
    report_ratio(what, mine, theirs, "ms", at_most=1.4 if pages else 2)
    for watcher in watchers:
        watcher.transport.close()


def run(stores: Stores) -> None:
    for pages in (True, False):
        store = stores.copy()
        with serving(store) as ours, serving(None) as bare:
            uvloop.run(_compare(store, ours, bare, pages))
