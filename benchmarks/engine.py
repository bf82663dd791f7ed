"""The engine's own command entry, checks and journal entries included."""

import gc
import random
import time
from collections.abc import Callable
from functools import partial

from app.core.commands import AddAccount, CancelOrder, PlaceOrder
from app.core.engine import Engine
from app.core.market.orders import Trade
from benchmarks.measuring import in_turns, report, report_ratio
from benchmarks.peers import PEERS, Operation, Trades, with_liquibook
from benchmarks.stores import RULEBOOKS, Stores, future

OPERATIONS, MIDDLE, BATCH = 200_000, 10_000, 64
NOW = 1_772_550_000_000_000
ACCOUNTS = {"buy": "BUYER", "sell": "SELLER"}


def new_engine() -> Engine:
    engine = Engine(RULEBOOKS, NOW)
    engine.execute("admin", future("X"), NOW)
    for name in ACCOUNTS.values():
        engine.execute("admin", AddAccount(name, name, "house", ("trader",)), NOW)
    return engine


def make_stream() -> list[Operation]:
    """55% passive orders within 20 ticks, 35% cancels of working orders, and 10% aggressive orders."""
    chance, engine = random.Random(1), new_engine()
    stream: list[Operation] = []
    placed: list[str] = []
    book = engine.state.market("X").book
    while len(stream) < OPERATIONS:
        roll, side, name = chance.random(), chance.choice(["buy", "sell"]), str(len(stream))
        if roll < 0.35:
            while placed:
                index = chance.randrange(len(placed))
                placed[index], placed[-1] = placed[-1], placed[index]
                if not engine.execute("trader", CancelOrder(victim := placed.pop()), NOW).refusal:
                    stream.append(Operation(victim, "", 0, "", 0))
                    break
            continue
        sign, facing = 1 if side == "buy" else -1, book.facing[side].best
        if roll < 0.9 or facing is None:
            price = MIDDLE - sign * chance.randint(1, 20)
            price = facing.price - sign if facing and (price - facing.price) * sign >= 0 else price
        else:
            price = facing.price + sign * chance.randint(0, 2)
        stream.append(Operation(name, side, price, str(price), chance.randint(1, 100)))
        placed.append(name)
        with_crossdesk(stream[-1:], engine)
    return stream


def with_crossdesk(stream: list[Operation], engine: Engine | None = None) -> Trades:
    """Entries are handed over 64 at a time, as the desk does after each commit."""
    engine, trades = engine or new_engine(), Trades()
    for start in range(0, len(stream), BATCH):
        for name, side, _, price, quantity in stream[start : start + BATCH]:
            if side:
                command = PlaceOrder(name, ACCOUNTS[side], "X", side, price, quantity)  # type: ignore[arg-type]
                facts = engine.execute("trader", command, NOW).facts
                if len(facts) > 1:
                    trades += [(fact.price, fact.quantity) for fact in facts if type(fact) is Trade]
            else:
                engine.execute("trader", CancelOrder(name), NOW)
        engine.flushed()
    return trades


def run(_stores: Stores) -> None:
    stream = make_stream()
    expected = with_crossdesk(stream)
    gc.freeze()

    def rate(rival: Callable[[list[Operation]], Trades], wanted: Trades = expected) -> float:
        gc.collect()
        started = time.perf_counter()
        trades = rival(stream)
        elapsed = time.perf_counter() - started
        if trades != wanted:
            raise AssertionError(f"{rival} made other trades")
        return len(stream) / elapsed

    rivals = {name: partial(rate, rival) for name, rival in {"crossdesk": with_crossdesk, **PEERS}.items()}
    rates = in_turns(rivals | {"deaf": partial(rate, partial(with_liquibook, listening=False), [])})
    gc.unfreeze()
    ours, deaf = rates.pop("crossdesk"), rates.pop("deaf")
    report("trades, equal in all four", f"{len(expected):,}")
    for name, theirs in rates.items():
        report_ratio(name, ours, theirs, "operations a second", at_least=1.3)
    report("liquibook with no listener, so reporting no trades", f"{ours:,.0f} beside {deaf:,.0f} = {ours / deaf:.2f}x")
