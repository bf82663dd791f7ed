import time

import pytest

from app.core.times import HOUR, SECOND
from app.desk.clock import SimulatedClock, SteadyClock
from app.desk.writer import Deposed, Writer
from app.store.errors import StoreError
from tests.support import world


@pytest.mark.parametrize("downtime", [1, 10, 100])
def test_an_open_rfq_window_is_void_and_its_automatic_submission_dropped(floor, downtime):
    floor.open()
    floor.must("send_rfq", ticket="T", auto_submit=True)
    floor.restart(after=downtime)
    floor.wait(6)
    assert floor.do("submit_cross", ticket="T") == "rfq_required"
    assert "Automatic submission was dropped" in floor.ticket().notice.detail
    assert floor.trades == []


@pytest.mark.parametrize("protocol", ["c_cross", "crossing_order"])
@pytest.mark.parametrize("downtime", [1, 10])
def test_a_waiting_cross_is_cancelled_and_never_runs_late(floor, protocol, downtime):
    floor.start("T", protocol)
    floor.restart(after=downtime)
    floor.wait(10)
    assert (floor.trades, floor.ticket().status, floor.ticket().notice.code) == ([], "cancelled", "outage")
    floor.cross("U", protocol)
    assert floor.ticket("U").status == "done"


def test_a_first_orders_wait_starts_again(floor):
    floor.start("T", "g_cross")
    floor.wait(60)
    floor.restart(after=1)
    floor.wait(4.999999)
    assert floor.do("submit_cross", ticket="T") == "too_early"
    floor.wait(0.000001)
    assert floor.do("submit_cross", ticket="T") == "ok"


def test_resting_orders_keep_their_places_and_the_top_order_its_status(floor):
    floor.place("top", "buy", 100, 10, "EURO")
    floor.place("big", "buy", 100, 90, "EURO", "OTHER")
    floor.restart(after=60)
    floor.place("hit", "sell", 100, 20, "EURO", "MILL", user="bea")
    assert floor.trades == [("MAKER", "MILL", 10, 100), ("OTHER", "MILL", 10, 100)]


def test_orders_expire_if_their_session_ended_during_the_outage(floor):
    floor.start("T", "g_cross")
    floor.restart(after=86_400)
    assert floor.book("OIL") == ([], [])
    assert floor.do("submit_cross", ticket="T") == "first_order_gone"


def test_finished_records_leave_memory_and_are_still_known(floor):
    floor.cross()
    floor.place("a", "buy", 1, 1, time_in_force="fak")
    state = floor.engine.state
    assert [state.orders, state.open_tickets, state.finished_tickets, state.consents] == [{}] * 4
    floor.restart()
    assert floor.do("cancel_order", "tia", order="a") == "order_done"
    assert floor.place("a", "buy", 1, 1, time_in_force="fak") == "ok"
    assert floor.place("a", "buy", 1, 2) == "duplicate_id"
    assert floor.do("submit_cross", ticket="T") == "wrong_step"


def test_a_stall_counts_as_an_outage(floor):
    floor.clock.stall_micros = SteadyClock.stall_micros
    floor.start("T", "c_cross")
    floor.wait(60)
    assert (floor.trades, floor.ticket().status) == ([], "cancelled")


@pytest.mark.parametrize("step", [-HOUR, HOUR])
def test_a_step_of_the_system_clock_does_not_move_the_desks(monkeypatch, step):
    clock, real = SteadyClock(), time.time_ns
    before = clock.now()
    monkeypatch.setattr(time, "time_ns", lambda: real() + step * 1000)
    assert 0 <= clock.now() - before < HOUR // 2


def test_time_does_not_run_backward_across_a_restart(floor, database):
    floor.place("a", "buy", 1, 1)
    floor.writer.lease.release()
    behind = Writer(database, world.RULEBOOKS, SimulatedClock(floor.now - 600 * SECOND))
    behind.recover()
    assert behind.clock.now() == floor.now
    behind.lease.release()


def test_there_is_one_writer_even_if_the_lock_file_is_lost(floor, database, data):
    second = Writer(database, world.RULEBOOKS, floor.clock)
    assert second.recover() is None
    (data / "writer.lock").unlink()
    assert second.recover()
    with pytest.raises(Deposed):
        floor.place("a", "buy", 1, 1)
    second.lease.release()


def test_a_start_without_a_rulebook_in_use_is_refused(database):
    fewer = {name: book for name, book in world.RULEBOOKS.items() if name != "ice-2018"}
    with pytest.raises(StoreError, match="ice-2018"):
        Writer(database, fewer, SteadyClock())
