"""Expiry, bands, limits, corrections and closures, on simulated time."""

import pytest

from app.core.market.bounds import is_on_tick, neighbours
from app.core.market.orders import Order
from app.core.times import SECOND, iso
from tests.support import world
from tests.support.floor import Floor, at

BANDS = [{"above": "5", "tick": "0.25"}]


@pytest.fixture
def floor():
    return Floor()


def correct(floor, symbol, **fields):
    return floor.do("correct_instrument", "adam", symbol=symbol, **fields)


def spread(symbol, *legs, **more):
    stated = {"symbol": symbol, "rulebook": "cme-2021", "group": "nymex_energy", "kind": "spread", "tick": "1"}
    return stated | {"hours": "always", "legs": [{"symbol": name, "ratio": ratio} for name, ratio in legs]} | more


def test_at_its_last_trade_time_a_contract_and_its_spreads_stop_with_their_orders_and_tickets(floor):
    floor.must("add_instrument", "adam", **spread("CAL", ("OIL", 1), ("OIL-LATER", -1)))
    assert correct(floor, "OIL", last_trade_at=iso(floor.now + 60 * SECOND)) == "ok"
    floor.start("first", "g_cross")
    floor.open("saved", "a_cross", symbol="CAL", user="bob")
    floor.wait(59.999999)
    assert [floor.place(each, "buy", 1, 1, each) for each in ("OIL", "CAL", "OIL-LATER")] == ["ok"] * 3
    floor.wait(0.000001)
    ended = {(each.id, each.status, each.notice.code) for each in floor.entries[-1].all(Order)}
    assert ended == {(name, "expired", "contract_expired") for name in ("first:buy", "OIL", "CAL")}
    assert (floor.ticket("first").status, floor.ticket("saved", "bob").notice.code) == ("ended", "contract_expired")
    refused = [floor.place("x", "buy", 1, 1, "CAL"), floor.do("request_quote", symbol="OIL")]
    refused += [floor.do("send_rfq", "bob", ticket="saved"), floor.open("new", "g_cross")]
    assert set(refused) == {"contract_expired"}
    assert floor.book("OIL-LATER") == ([(1, 1)], [])


@pytest.mark.parametrize(("protocol", "symbol"), [("c_cross", "EURO"), ("crossing_order", "SUGAR")])
@pytest.mark.parametrize(("left", "answer"), [(5, "contract_expired"), (5.000001, "ok")])
def test_a_waiting_cross_must_be_able_to_finish_first(floor, protocol, symbol, left, answer):
    correct(floor, symbol, last_trade_at=iso(floor.now + round(left * SECOND)))
    floor.open("T", protocol)
    assert floor.do("submit_cross", ticket="T") == answer
    floor.wait(6)
    assert (bool(floor.trades), floor.ticket().status) == ((True, "done") if answer == "ok" else (False, "ended"))


def test_with_no_last_trade_time_nothing_is_guessed(floor):
    floor.must("add_instrument", "adam", **world.future("OLD", "cme-2021", "cme_rates", expiry="2016-03"))
    assert floor.place("o", "buy", 1, 1, "OLD") == "ok"
    assert floor.engine.state.instruments["OLD"].is_overdue("2026-03")


def test_a_delisted_symbol_can_be_listed_again_even_in_the_same_words(floor):
    floor.start("T", "c_cross")
    floor.must("delist_instrument", "adam", symbol="EURO")
    floor.wait(6)
    assert (floor.trades, floor.ticket().status, correct(floor, "EURO", tick="2")) == ([], "ended", "contract_expired")
    euro = next(each for each in world.INSTRUMENTS if each["symbol"] == "EURO")
    for _ in range(2):
        floor.must("add_instrument", "adam", **euro)
    assert floor.engine.state.instruments["EURO"].edition == 1
    assert floor.do("add_instrument", "adam", **euro | {"tick": "2"}) == "duplicate_id"
    assert floor.open("U", "c_cross") == "ok"


@pytest.mark.parametrize(
    ("price", "answer"),
    [("4.95", "ok"), ("5", "ok"), ("5.05", "off_tick"), ("5.25", "ok"), ("-5.05", "off_tick"), ("-5.25", "ok")],
)
def test_a_band_gives_a_coarser_tick_where_the_prices_size_is_above_it(floor, price, answer):
    assert correct(floor, "OIL", tick="0.05", tick_bands=BANDS) == "ok"
    assert floor.place("o", "buy", price, 1, "OIL") == floor.open("T", "g_cross", price=price) == answer


def test_the_nearest_prices_are_those_that_a_search_would_find(floor):
    correct(floor, "OIL", tick="0.05", tick_bands=[{"above": "0.33", "tick": "0.1"}, {"above": "1.1", "tick": "0.25"}])
    oil = floor.engine.state.instruments["OIL"]
    valid = [each for each in range(-60, 60) if is_on_tick(each, oil)]
    for ticks in range(-40, 40):
        assert neighbours(ticks, oil) == (max(x for x in valid if x <= ticks), min(x for x in valid if x > ticks))


def test_limits_are_permitted_prices_and_bind_orders_amendments_and_each_step(floor):
    floor.place("early", "buy", 80, 50, "OIL")
    floor.open("early", "g_cross", price="120")
    assert correct(floor, "OIL", low_limit="90", high_limit="110", max_quantity=10) == "ok"
    answers = [floor.place(f"o{price}", "buy", price, 10, "OIL") for price in (89, 90, 110, 111)]
    assert answers == ["outside_limits", "ok", "ok", "outside_limits"]
    assert floor.place("big", "buy", 100, 11, "OIL") == floor.open("big", "g_cross") == "limit_exceeded"
    assert floor.do("send_first_order", ticket="early") == "outside_limits"
    assert floor.do("amend_ticket", ticket="early", price="100", quantity=11) == "limit_exceeded"
    assert floor.do("amend_order", "tia", order="o90", price="89", quantity=1) == "outside_limits"
    assert floor.do("amend_order", "tia", order="early", price="80", quantity=40) == "ok"


def test_a_price_that_was_taken_before_a_correction_is_judged_afresh(floor):
    assert {floor.place(f"o{price}", "buy", price, 1, "OIL") for price in range(600, 0, -1)} == {"ok"}
    assert correct(floor, "OIL", low_limit="2") == "ok"
    assert [floor.place(f"again{price}", "buy", price, 1, "OIL") for price in (1, 2)] == ["outside_limits", "ok"]


@pytest.mark.parametrize("change", [{"tick": "2"}, {"tick_bands": [{"above": "5", "tick": "2"}]}, {"group": "cme_fx"}])
def test_some_corrections_need_an_empty_book_and_no_ticket(floor, change):
    floor.place("o", "buy", 1, 1, "OIL")
    assert correct(floor, "OIL", **change) == "instrument_in_use"
    assert correct(floor, "OIL", tick="1.0", description="Crude", hours="globex") == "ok"
    floor.must("cancel_all", "tia")
    floor.open("T", "g_cross")
    assert correct(floor, "OIL", **change) == "instrument_in_use"
    floor.must("cancel_ticket", ticket="T")
    assert correct(floor, "OIL", **change) == "ok"


@pytest.mark.parametrize(
    "fields",
    [
        {"tick_bands": [{"above": "5", "tick": "1.5"}]},
        {"tick_bands": [{"above": "5", "tick": "4"}, {"above": "9", "tick": "2"}]},
        {"tick_bands": [{"above": "-1", "tick": "2"}]},
        {"low_limit": "2", "high_limit": "1"},
        {"strike": "5"},
        {"product": None},
    ],
)
def test_a_malformed_correction_changes_nothing(floor, fields):
    assert correct(floor, "OIL", **fields) == "invalid"


def test_a_spread_cannot_be_made_its_own_leg(floor):
    floor.must("add_instrument", "adam", **spread("A", ("OIL", 1), ("OIL-LATER", -1)))
    floor.must("add_instrument", "adam", **spread("B", ("A", 1), ("OIL", 1)))
    assert correct(floor, "A", legs=spread("", ("B", 1), ("OIL", 1))["legs"]) == "invalid"


def close(floor, starts, ends):
    floor.must("add_closures", "adam", name="globex", closures=[{"starts": starts, "ends": ends}])
    floor.must("add_instrument", "adam", **world.future("G", "cme-2021", "nymex_energy", hours="globex"))
    assert floor.place("day", "buy", 1, 1, "G") == "ok"


def wait_until(floor, local):
    floor.wait((at(f"2026-03-{local}-06:00") - floor.now) / SECOND)
    return floor.do("request_quote", symbol="G"), bool(floor.book("G")[0])


def test_a_holiday_halt_skips_the_session_end_so_day_orders_live_on(floor):
    close(floor, "2026-03-03T12:00:00", "2026-03-03T17:00:00")
    seen = [wait_until(floor, each) for each in ("03T11:59:59", "03T12:00", "03T16:30", "03T17:00", "04T16:00")]
    closed = "market_closed"
    assert seen == [("ok", True), (closed, True), (closed, True), ("ok", True), (closed, False)]


def test_a_late_open_leaves_the_session_before_it_to_end(floor):
    close(floor, "2026-03-03T16:00:00", "2026-03-04T08:30:00")
    assert [wait_until(floor, each) for each in ("04T08:29:59", "04T08:30")] == [
        ("market_closed", False),
        ("ok", False),
    ]


def test_a_first_orders_wait_does_not_run_through_a_closure(floor):
    close(floor, "2026-03-03T09:00:03", "2026-03-03T09:00:10")
    floor.start("T", "g_cross", symbol="G")
    floor.wait(14)
    assert floor.do("submit_cross", ticket="T") == "too_early"
    floor.wait(1)
    assert floor.do("submit_cross", ticket="T") == "ok"
