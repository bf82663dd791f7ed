"""A strategy's delta, and the chain's figures, from the market as it stands."""

import pytest

from app.core.market.volatility import YEAR
from app.core.times import iso
from app.web.workstation.greeks import fair_prices, strategy_delta
from tests.support import world


@pytest.fixture
def floor(floor):
    for each in world.chain(last_trade_at=iso(floor.now + YEAR // 4)):
        floor.must("add_instrument", "adam", **each)
    return floor


def quote(floor, symbol, bid, offer):
    floor.place(f"bid {symbol}", "buy", bid, 7, symbol)
    floor.place(f"offer {symbol}", "sell", offer, 1200, symbol)


def delta_of(floor, *legs):
    with floor.database.reading() as connection:
        listed = [(floor.view.instruments[symbol], ratio) for symbol, ratio in legs]
        return strategy_delta(floor.view, connection, listed, floor.now)


def test_a_strategys_delta_is_the_sum_of_its_legs(floor):
    quote(floor, "LO C72", "3.59", "3.61")
    quote(floor, "LO C74", "2.70", "2.76")
    assert delta_of(floor, ("LO C72", 1)) is None, "the future has no price"
    quote(floor, "OIL", 71, 73)
    near, far = delta_of(floor, ("LO C72", 1)), delta_of(floor, ("LO C74", 1))
    # At the money, a call's delta is a half, plus half its price as a share of the future's.
    assert (near.delta, near.future.symbol, near.future_ticks) == (pytest.approx(0.525), "OIL", 72)
    assert delta_of(floor, ("LO C72", 1), ("LO C74", -2)).delta == pytest.approx(near.delta - 2 * far.delta)


def test_an_unpriced_leg_borrows_from_its_own_strike_and_no_other(floor):
    quote(floor, "OIL", 71, 73)
    quote(floor, "LO C72", "3.59", "3.61")
    quote(floor, "LO C74", "2.70", "2.76")
    assert delta_of(floor, ("LO P72", 1)).delta == pytest.approx(-0.475)
    assert delta_of(floor, ("LO C72", 1), ("LO C73", -1)) is None


def test_there_is_no_delta_without_an_expiry_time_or_across_two_futures(floor):
    priced = {"reference_price": "3.6"}
    later = {"expiry": "2030-09", "last_trade_at": iso(floor.now + YEAR)}
    for each in (*world.chain([72], "UNDATED", **priced), *world.chain([72], "LATER", **priced, **later)):
        floor.must("add_instrument", "adam", **each)
    for symbol in ("OIL", "OIL-LATER"):
        quote(floor, symbol, 71, 73)
    quote(floor, "LO C72", "3.59", "3.61")
    assert delta_of(floor, ("LATER C72", 1)).future.symbol == "OIL-LATER"
    assert delta_of(floor, ("UNDATED C72", 1)) is None
    assert delta_of(floor, ("LATER C72", 1), ("LO C72", -1)) is None


def test_a_fair_price_is_the_middle_or_else_the_last_trade_or_else_the_reference_price(floor):
    def fair():
        with floor.database.reading() as connection:
            found = fair_prices(floor.view, connection, [floor.view.instruments["LO C72"]]).get("LO C72")
        return found and (float(found.value), found.source)

    floor.place("low", "buy", "1", 1, "LO C72")
    assert fair() is None
    floor.must("correct_instrument", "adam", symbol="LO C72", reference_price="3")
    assert fair() == (3, "reference price")
    floor.place("high", "buy", "3.5", 1, "LO C72")
    assert fair() == (3.5, "best bid")
    floor.must("place_order", "bea", **world.order("hit", "sell", "3.5", 1, "LO C72", "MILL"))
    assert fair() == (3.5, "last trade")
    floor.must("cancel_trade", "sam", trade=1, reason="A mistake.")
    assert fair() == (3, "reference price")
    floor.place("offer", "sell", "4", 1, "LO C72")
    assert fair() == (2.5, "mid-market")
