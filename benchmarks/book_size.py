"""Whether an operation costs more in a large book."""

import gc
import random
import time
from collections.abc import Sequence
from functools import partial

from app.core.commands import CancelOrder, PlaceOrder
from benchmarks.engine import BATCH, NOW, new_engine
from benchmarks.measuring import in_turns, report_ratio
from benchmarks.stores import Stores

OPERATIONS = 4000
LAYOUTS = {"at one price": 1, "over 1,000 prices": 1000, "each at its own price": 10**9}


class Resting:
    """A book that is topped up after each measurement."""

    def __init__(self, size: int, prices: int) -> None:
        self._engine, self._chance, self._prices, self._count = new_engine(), random.Random(1), prices, 0
        self._add(size)

    def cancelling(self) -> float:
        names = self._chance.sample([name for _, name in self._engine.state.orders], OPERATIONS)
        # Fresh strings, as a request would bring: the book's own are scattered through memory.
        return self._time([CancelOrder(name.encode().decode()) for name in names])

    def matching(self) -> float:
        return self._time([PlaceOrder(f"hit{n}", "SELLER", "X", "sell", "0", 1, "fak") for n in range(OPERATIONS)])

    def _time(self, commands: Sequence[CancelOrder | PlaceOrder]) -> float:
        before = len(self._engine.state.orders)
        gc.collect()
        started = time.perf_counter()
        for start in range(0, len(commands), BATCH):
            for command in commands[start : start + BATCH]:
                self._engine.execute("trader", command, NOW)
            self._engine.flushed()
        elapsed = time.perf_counter() - started
        if before - len(self._engine.state.orders) != OPERATIONS:
            raise AssertionError("an operation did not take an order out of the book")
        self._add(OPERATIONS)
        return elapsed / OPERATIONS * 1e6

    def _add(self, orders: int) -> None:
        for _ in range(orders):
            self._count += 1
            price = str(1 + self._count % self._prices)
            self._engine.execute("trader", PlaceOrder(f"o{self._count}", "BUYER", "X", "buy", price, 1), NOW)
        self._engine.flushed()


def run(_stores: Stores) -> None:
    for layout, prices in LAYOUTS.items():
        books = {"large": Resting(100_000, prices), "small": Resting(10_000, prices)}
        for operation in (Resting.cancelling, Resting.matching):
            costs = in_turns({name: partial(operation, book) for name, book in books.items()})
            what = f"{operation.__name__}, 100,000 beside 10,000 orders {layout}"
            report_ratio(what, costs["large"], costs["small"], "µs", at_most=1.5)
