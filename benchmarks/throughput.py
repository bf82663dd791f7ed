"""Committed orders a second through the JSON API."""

import asyncio
import time
from functools import partial
from itertools import count

import uvloop

from benchmarks.measuring import in_turns, report_ratio
from benchmarks.stores import Stores
from benchmarks.wire import Poster, Running, order, serving

CONNECTIONS, SECONDS = 64, 3


async def api_rate(server: Running, token: str) -> float:
    posters, numbers = [await Poster().open(server, token) for _ in range(CONNECTIONS)], count()
    started = time.perf_counter()

    async def keep_posting(poster: Poster) -> None:
        while time.perf_counter() < started + SECONDS:
            await poster.post("/api/v1/orders", order(next(numbers)))
        poster.close()

    await asyncio.gather(*map(keep_posting, posters))
    rate = next(numbers) / (time.perf_counter() - started)
    await asyncio.sleep(0.5)  # so that what a server still has to do does not slow its rival
    return rate


def run(stores: Stores) -> None:
    store = stores.copy()

    def rate(server: Running) -> float:
        return uvloop.run(api_rate(server, store.tokens["trader"]))

    with serving(store) as ours, serving(None) as bare:
        rates = in_turns({"ours": partial(rate, ours), "bare": partial(rate, bare)})
    report_ratio("orders, beside a bare endpoint", rates["ours"], rates["bare"], "a second", at_least=0.65)
