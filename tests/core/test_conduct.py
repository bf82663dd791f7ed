import pytest

from tests.support import world
from tests.support.floor import Floor


@pytest.fixture(params=[("buy", "sell", 1), ("sell", "buy", -1)], ids=["buying", "selling"])
def ice(request):
    """A crossing order waits, with the market at 98 to 102. `better` is the way that improves `side`."""
    floor = Floor()
    floor.side, floor.other, floor.better = request.param
    floor.place("near", floor.side, 100 - 2 * floor.better, 10, "SUGAR")
    floor.place("far", floor.other, 100 + 2 * floor.better, 10, "SUGAR")
    floor.place("mine", floor.side, 100 - 5 * floor.better, 1, "SUGAR", "HOUSE", user="bea")
    floor.start("T", "crossing_order")
    return floor


def attempt(floor, ticks_better, lots=5, user="bea", **more):
    return floor.place(
        "x", floor.side, 100 + (ticks_better - 2) * floor.better, lots, "SUGAR", "MILL", user=user, **more
    )


@pytest.mark.parametrize(
    ("ticks_better", "lots", "more", "expected"),
    [
        (0, 5, {}, "ok"),
        (1, 5, {}, "party_improves_market"),
        (1, 5, {"time_in_force": "fak"}, "ok"),
        (4, 10, {}, "ok"),
        (4, 11, {}, "party_improves_market"),
        (1, 5, {"user": "bob"}, "ok"),
    ],
)
def test_on_ice_only_the_broker_is_barred_and_only_from_improving(ice, ticks_better, lots, more, expected):
    assert attempt(ice, ticks_better, lots, **more) == expected


def test_an_empty_side_cannot_be_joined(ice):
    ice.must("cancel_order", "tia", order="near")
    ice.must("cancel_order", order="mine")
    assert attempt(ice, -10) == "party_improves_market"
    ice.wait(5)
    assert attempt(ice, -10) == "ok"


def test_the_ban_covers_amendments_and_the_brokers_other_tickets(ice):
    assert ice.do("amend_order", order="mine", price="100", quantity=1) == "party_improves_market"
    ice.open("U", "exposed_order", initiator=ice.side)
    assert ice.do("send_first_order", ticket="U") == "party_improves_market"
    assert ice.ticket("U").wait_from is None


@pytest.mark.parametrize(("leftover", "expected"), [("rest", "party_improves_market"), ("cancel", "ok")])
def test_a_second_order_with_its_leftover_cancelled_counts_as_fill_and_kill(leftover, expected):
    floor = Floor()
    floor.start("U", "exposed_order", leftover=leftover)
    floor.place("bite", "sell", 100, 30, "SUGAR")
    floor.wait(5)
    floor.start("T", "crossing_order", price="105")
    assert floor.do("submit_cross", ticket="U") == expected


@pytest.fixture
def options():
    floor = Floor()
    for symbol, more in {
        "C": {},
        "P": {"right": "put", "strike": "100.0"},
        "HIGH": {"strike": "110"},
        "LATE": {"expiry": "2031-01"},
    }.items():
        floor.must("add_instrument", **world.option(symbol, "cme-2021", "cme_fx", product="OPT", **more))
    for symbol, legs in {"WITH": ("P", "HIGH"), "WITHOUT": ("HIGH", "LATE")}.items():
        spread = {
            "kind": "spread",
            "product": None,
            "expiry": None,
            "legs": [{"symbol": leg, "ratio": 1} for leg in legs],
        }
        floor.must("add_instrument", **world.future(symbol, "cme-2021", "cme_fx", **spread))
    floor.open("T", "c_cross", symbol="C")
    return floor


@pytest.mark.parametrize(
    ("symbol", "barred"),
    [("C", True), ("P", True), ("WITH", True), ("HIGH", False), ("LATE", False), ("WITHOUT", False), ("EURO", False)],
)
def test_a_party_may_not_hedge_in_the_same_product_expiry_and_strike(options, symbol, barred):
    assert options.place("h", "buy", 5, 1, symbol, "FARM", user="bea") == ("hedge_prohibited" if barred else "ok")
    assert options.place("n", "buy", 5, 1, symbol, "HOUSE", user="bea") == "ok"
    assert options.place("o", "buy", 5, 1, symbol, "FARM", user="bob") == "ok"


def test_the_hedging_limit_ends_with_the_ticket_and_spares_other_tickets(options):
    options.must("amend_ticket", ticket="T", price="7", quantity=1)
    options.start("U", "a_cross", symbol="C")
    options.wait(15)
    options.must("submit_cross", ticket="U")
    options.must("cancel_ticket", ticket="T")
    assert options.place("h", "buy", 5, 1, "C", "FARM", user="bea") == "ok"


def test_only_a_party_to_a_2021_c_cross_may_mark_a_hedge(options):
    options.open("R")
    codes = [
        options.place("h", "buy", 5, 1, "HIGH", account, user="bea", hedge_of=name)
        for account, name in (("MILL", "R"), ("HOUSE", "T"), ("MILL", "Z"), ("MILL", "T"))
    ]
    assert codes == ["hedge_prohibited", "hedge_prohibited", "not_found", "ok"]
