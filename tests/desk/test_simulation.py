"""The writer and the store under every protocol, with retries, failed commits and restarts."""

import random
from collections import Counter

import pytest
from sqlalchemy import event

from app.core.controls.limits import count_positions
from app.core.engine import Engine
from app.desk.writer import Request
from app.store.archive import load_snapshot
from app.store.database import Database
from app.store.verify import verify
from tests.support import world
from tests.support.auditor import audit, raw_entries
from tests.support.control_auditor import audit_controls
from tests.support.floor import StoredFloor
from tests.support.traffic import Traffic


class DiskFull(OSError):
    pass


def queues(books):
    return {symbol: orders for symbol, book in books if (orders := list(book.orders()))}


def check_memory_equals_database(floor):
    live = floor.engine.state
    with floor.database.reading() as connection:
        snapshot = load_snapshot(connection)
    assert {each.key: each for each in snapshot.tickets} == {each.key: each for each in live.unfinished_tickets()}
    recovered = Engine(world.RULEBOOKS, floor.now, snapshot).state
    live_queues = queues((symbol, market.book) for symbol, market in live.markets.items())
    assert queues((symbol, market.book) for symbol, market in recovered.markets.items()) == live_queues
    for name in (
        "accounts",
        "instruments",
        "schedules",
        "last_trade_id",
        "last_rfq_id",
        "last_notice_id",
        "halts",
        "stops",
    ):
        assert getattr(recovered, name) == getattr(live, name)
    assert floor.view.orders == live.orders
    with floor.database.reading() as connection:
        afresh = count_positions(floor.view.rehearsal(world.RULEBOOKS, connection, floor.now), live.positions)
    for name, kept in live.positions.items():
        assert (kept.net, kept.open) == (afresh[name].net, afresh[name].open)
    assert {symbol: floor.view.book(symbol).depth() for symbol in live.markets} == {
        symbol: market.book.depth() for symbol, market in live.markets.items()
    }


def simulate(database, seed, turns):
    chance, floor, failing = random.Random(seed), StoredFloor(database), []
    traffic, acknowledged = Traffic(chance, controls=True), []

    @event.listens_for(database.engine, "commit")
    def fail(_connection):
        if failing:
            raise failing.pop()

    for turn in range(turns):
        floor.wait(chance.choice([0, 0.5, 1, 2, 5]) if chance.random() < 0.998 else 86_400)
        drawn = [traffic.next(floor.now) for _ in range(chance.randint(1, 4))]
        batch = [
            Request(user, world.command(do, **fields), "api", f"{turn}.{n}")
            for n, (user, do, fields) in enumerate(drawn)
        ]
        roll = chance.random()
        if roll < 0.02:
            failing.append(DiskFull())
            with pytest.raises(DiskFull):
                floor.writer.execute(batch)
        if roll < 0.04:
            floor.restart(after=chance.choice([0, 3, 40]))
        answers = floor._execute(batch)
        acknowledged += [pair for pair in zip(batch, answers, strict=True) if not pair[1].refusal]
        if acknowledged and roll > 0.8:
            request, first = chance.choice(acknowledged)
            assert floor.writer.execute([request]) == ([first], [])
        if turn % 10 == 0:
            check_memory_equals_database(floor)
    floor.writer.lease.release()
    receipts = Counter(entry["receipt"] for entry in raw_entries(database) if "receipt" in entry)
    assert set(receipts.values()) == {1}
    assert {answer.receipt for _, answer in acknowledged} <= set(receipts)
    with database.reading() as connection:
        assert verify(connection).damage is None
    assert set(audit(database)) == set(world.PROTOCOLS)
    assert {"halted", "trading_stopped", "limit_exceeded", "cancel_trade", "move_trade"} <= audit_controls(
        database
    ).keys()


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.slow
def test_nothing_is_lost_doubled_or_wrongly_crossed(database, seed):
    simulate(database, seed, 900)


def test_nor_on_postgresql(cluster):
    database = Database.at_url(cluster.new_database())
    world.furnish(database)
    simulate(database, 4, 700)
    database.close()
