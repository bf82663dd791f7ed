import pytest

from app.core.market.hours import STANDARD_SCHEDULES
from tests.support import world
from tests.support.floor import Floor, at

SCHEDULES = {schedule.name: schedule for schedule in STANDARD_SCHEDULES}
GLOBEX = {
    "name": "globex",
    "zone": "America/Chicago",
    "periods": [{"days": ["mon", "tue", "wed", "thu", "fri"], "opens": "17:00:00", "closes": "16:00:00"}],
}


@pytest.mark.parametrize(
    ("name", "moment", "is_open"),
    [
        ("globex", "2026-03-01T16:59:59.999999-06:00", False),
        ("globex", "2026-03-01T17:00:00-06:00", True),
        ("globex", "2026-03-06T15:59:59.999999-06:00", True),
        ("globex", "2026-03-06T17:00:00-06:00", False),
        ("globex", "2026-03-08T22:00:00Z", True),  # the clocks went forward that morning
        ("globex", "2026-11-01T22:00:00Z", False),  # and back
        ("globex", "2026-11-01T23:00:00Z", True),
        ("grains", "2026-03-03T07:45:00-06:00", False),
        ("grains", "2026-03-03T08:30:00-06:00", True),
        ("grains", "2026-03-03T13:20:00-06:00", False),
        ("grains", "2026-03-06T19:00:00-06:00", False),
        ("always", "2026-03-07T17:00:00-06:00", True),
    ],
)
def test_opening_time_is_inside_the_hours_and_closing_time_outside(name, moment, is_open):
    assert SCHEDULES[name].is_open(at(moment)) is is_open


def floor_on(hours, start):
    floor = Floor(start)
    floor.must("add_instrument", **world.future("X", "cme-2021", "cme_fx", hours=hours))
    floor.place("a", "buy", 1, 1, "X")
    return floor


def test_a_day_order_survives_the_morning_pause_and_expires_with_the_session():
    floor = floor_on("grains", "2026-03-03T07:44:57-06:00")
    floor.open("T", "c_cross", symbol="X")
    assert floor.do("submit_cross", ticket="T") == "market_closed"
    floor.wait(600)
    assert floor.do("amend_order", "tia", order="a", price="2", quantity=1) == "market_closed"
    assert floor.do("request_quote", symbol="X") == "market_closed"
    floor.must("amend_ticket", ticket="T", price="3", quantity=1)
    assert floor.book("X") == ([(1, 1)], [])
    floor.wait(6 * 3600)
    assert (floor.book("X"), floor.ticket().status) == (([], []), "open")


def test_a_holiday_closes_its_whole_session_and_an_early_close_ends_it():
    floor = floor_on("globex", "2026-03-03T11:00:00-06:00")
    floor.must(
        "set_hours", **GLOBEX, holidays=["2026-03-04"], early_closes=[{"day": "2026-03-03", "closes": "12:00:00"}]
    )
    floor.wait(3599)
    assert floor.book("X") == ([(1, 1)], [])
    floor.wait(1)
    assert floor.book("X") == ([], [])
    floor.wait(6 * 3600)
    assert floor.place("b", "buy", 1, 1, "X") == "market_closed"
    assert "Wed 04 Mar 17:00 CST" in floor.last.refusal.detail
    floor.wait(23 * 3600)
    assert floor.place("b", "buy", 1, 1, "X") == "ok"


def test_closing_the_market_during_a_wait_cancels_the_cross_and_expires_the_orders():
    floor = floor_on("globex", "2026-03-03T10:59:00-06:00")
    floor.wait(120)
    floor.start("T", "c_cross", symbol="X")
    floor.must("set_hours", **GLOBEX, early_closes=[{"day": "2026-03-03", "closes": "11:00:00"}])
    floor.wait(5)
    assert (floor.trades, floor.book("X"), floor.ticket().status) == ([], ([], []), "cancelled")


def test_overlapping_periods_and_unknown_zones_are_refused():
    floor = Floor()
    assert floor.do("set_hours", **GLOBEX | {"periods": GLOBEX["periods"] * 2}) == "invalid"
    assert floor.do("set_hours", **GLOBEX | {"zone": "America"}) == "invalid"
