"""Committed orders a second through FIX, and one order's round trip, beside the JSON API's and QuickFIX's."""

import asyncio
import subprocess
import sys
import time
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from itertools import count
from statistics import median

import uvloop

from app.desk.clock import wall_time
from app.fix.wire.codec import encode, frame, timestamp
from app.fix.wire.tags import Tag
from benchmarks.measuring import in_turns, report, report_ratio
from benchmarks.stores import Stores
from benchmarks.throughput import SECONDS, api_rate
from benchmarks.wire import Poster, Running, order, serving

IN_FLIGHT, TRIPS = 50, 200
USERS = ("trader", "broker")


class Initiator:
    async def open(self, server: Running, user: str, token: str) -> "Initiator":
        self._reader, self._writer = await asyncio.open_connection("127.0.0.1", server.fix_port)
        self._user, self._numbers, self._held = user, count(1), b""
        logon = [(Tag.ENCRYPT_METHOD, 0), (Tag.HEART_BT_INT, 30), (Tag.RESET_SEQ_NUM_FLAG, "Y"), (Tag.PASSWORD, token)]
        self._send("A", logon)
        await self._reader.readuntil(b"\x0110=")
        return self

    def place(self, number: int) -> None:
        terms = order(number)
        body: list[tuple[int, object]] = [
            (Tag.CL_ORD_ID, terms["id"]),
            (Tag.ACCOUNT, terms["account"]),
            (Tag.SYMBOL, terms["symbol"]),
            (Tag.SIDE, 1 if terms["side"] == "buy" else 2),
            (Tag.ORDER_QTY, terms["quantity"]),
            (Tag.ORD_TYPE, 2),
            (Tag.PRICE, terms["price"]),
            (Tag.TRANSACT_TIME, timestamp(wall_time())),
        ]
        self._send("D", body)

    async def accepted(self) -> int:
        """Waits for more reports, and counts those that acknowledge an order."""
        data = await self._reader.read(2**20)
        whole, _, self._held = (self._held + data).rpartition(b"\x0110=")
        if not data or b"\x01150=8\x01" in whole or b"\x0135=3\x01" in whole:
            raise AssertionError(whole[:1000])
        return whole.count(b"\x01150=0\x01")

    async def close(self) -> None:
        self._send("5", [])
        await self._reader.read()
        self._writer.close()

    def _send(self, kind: str, body: list[tuple[int, object]]) -> None:
        self._writer.write(frame(kind, self._user, "CROSSDESK", next(self._numbers), wall_time(), encode(body)))


async def _rate(server: Running, tokens: dict[str, str]) -> float:
    sessions, numbers = [await Initiator().open(server, user, tokens[user]) for user in USERS], count()
    started = time.perf_counter()

    async def keep_sending(session: Initiator) -> None:
        waiting = 0
        while (going := time.perf_counter() < started + SECONDS) or waiting:
            while going and waiting < IN_FLIGHT:
                session.place(next(numbers))
                waiting += 1
            answered = await session.accepted()
            waiting -= answered

    await asyncio.gather(*map(keep_sending, sessions))
    rate = next(numbers) / (time.perf_counter() - started)
    await asyncio.gather(*(each.close() for each in sessions), asyncio.sleep(0.5))
    return rate


async def _round_trips(server: Running, token: str) -> tuple[float, float]:
    session, poster = await Initiator().open(server, "trader", token), await Poster().open(server, token)

    async def by_fix(number: int) -> None:
        session.place(number)
        while not await session.accepted():
            pass

    async def timed(send: Callable[[int], Awaitable[None]], number: int) -> float:
        started = time.perf_counter()
        await send(number)
        return 1000 * (time.perf_counter() - started)

    ours = median([await timed(by_fix, n) for n in range(TRIPS)])
    await session.close()
    theirs = median([await timed(lambda n: poster.post("/api/v1/orders", order(n)), n) for n in range(TRIPS)])
    poster.close()
    return ours, theirs


@contextmanager
def _quickfix_acceptor() -> Iterator[Running | None]:
    """None where QuickFIX has no wheel."""
    if find_spec("quickfix") is None:
        yield None
        return
    command = [sys.executable, "-m", "benchmarks.quickfix_acceptor", *USERS]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout is not None
        yield Running(0, process.pid, fix_port=int(process.stdout.readline()))


def run(stores: Stores) -> None:
    """The API has a server of its own, with FIX off, so that it is not charged for reports."""
    store, other = stores.copy(), stores.copy()
    with serving(store, fix=True) as server, serving(other) as plain, _quickfix_acceptor() as peer:
        rivals = {
            "fix": lambda: uvloop.run(_rate(server, store.tokens)),
            "api": lambda: uvloop.run(api_rate(plain, other.tokens["trader"])),
        }
        if peer:
            rivals["quickfix"] = lambda: uvloop.run(_rate(peer, store.tokens))
        rates = in_turns(rivals)
        trips = uvloop.run(_round_trips(server, store.tokens["trader"]))
    report_ratio("orders by FIX, beside the API", rates["fix"], rates["api"], "a second", at_least=1.6)
    beside = "not measured, since QuickFIX is not installed"
    if theirs := rates.get("quickfix"):
        beside = f"{rates['fix']:,.0f} beside {theirs:,.0f} a second = {rates['fix'] / theirs:.2f}x"
    report("orders by FIX, beside a QuickFIX acceptor that only acknowledges", beside)
    report("one order's round trip", f"{trips[0]:.2f} ms by FIX, beside {trips[1]:.2f} ms")
