"""No transaction has unbounded work, however many orders end at once."""

import pytest
from sqlalchemy import event

from app.core import sweeps, trading
from app.core.times import SECOND, iso
from app.store.journal import Ledger
from app.store.verify import verify
from tests.support import world

ORDERS, PART = 25, 10


@pytest.fixture
def commits(floor, monkeypatch):
    """After a full book, how many facts each transaction wrote."""
    monkeypatch.setattr(sweeps, "PART_ORDERS", PART)
    for number in range(ORDERS):
        assert floor.place(f"o{number}", "buy", 1, 1) == "ok"
    sizes, append = [0], Ledger.append

    def counting(ledger, entries):
        sizes[-1] += sum(len(each.facts) for each in entries)
        return append(ledger, entries)

    monkeypatch.setattr(Ledger, "append", counting)
    event.listen(floor.database.engine, "commit", lambda _: sizes.append(0))
    return sizes


def assert_swept(floor, commits):
    assert sum(size > 0 for size in commits) > ORDERS // PART
    assert max(commits) < ORDERS
    assert floor.book("WHEAT") == ([], [])
    floor.restart()
    assert floor.book("WHEAT") == ([], [])
    with floor.database.reading() as connection:
        assert verify(connection).damage is None


def to_session_end(floor):
    return (floor.engine.state.schedules["always"].next_session_end(floor.now) - floor.now) / SECOND


def test_a_session_end_is_done_in_parts_before_the_next_command(floor, commits):
    floor.clock.advance(round(to_session_end(floor) * SECOND))
    assert floor.place("late", "sell", 1, 1, account="OTHER", time_in_force="fak") == "ok"
    assert floor.trades == []
    assert_swept(floor, commits)


def test_so_is_one_that_passed_while_the_desk_was_down(floor, commits):
    floor.restart(after=to_session_end(floor) + 60)
    assert_swept(floor, commits)


def test_cancel_all_is_done_in_parts_and_answers_for_them_all(floor, commits):
    assert len(floor.send("tia", world.command("cancel_all"), "key").facts) >= ORDERS
    assert_swept(floor, commits)


def test_the_cap_on_working_orders_lets_orders_be_cancelled_and_taken(floor, monkeypatch):
    monkeypatch.setattr(trading, "MAX_WORKING_ORDERS", 2)
    assert [floor.place(name, "buy", 1, 1) for name in "abc"] == ["ok", "ok", "too_many_orders"]
    assert floor.place("d", "sell", 1, 1, account="OTHER", time_in_force="fak") == "ok"
    assert floor.place("c", "buy", 1, 1) == "ok"


@pytest.mark.parametrize("how", ["delisting", "expiry"])
def test_so_is_the_end_of_a_contract(floor, commits, how):
    if how == "delisting":
        floor.must("delist_instrument", "adam", symbol="WHEAT")
    else:
        floor.must("correct_instrument", "adam", symbol="WHEAT", last_trade_at=iso(floor.now + SECOND))
        floor.restart(after=2)
    assert (max(commits) < ORDERS, floor.view.orders, floor.place("x", "buy", 1, 1)) == (True, {}, "contract_expired")
