"""A strategy's delta, and the chain's figures, from the market as it stands."""

from random import Random

import pytest

from app.core.market.volatility import YEAR, Terms, implied
from app.core.times import DAY, SECOND, iso, to_datetime
from app.demo.contracts import listings
from app.demo.makers import Makers
from app.web.common.rendering import render
from app.web.workstation.chain import load_chain, price_chain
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


def chain_of(floor, symbol):
    with floor.database.reading() as connection:
        chain = load_chain(floor.view, connection, floor.view.instruments[symbol], "", 0)
        prices = price_chain(floor.view, connection, chain, floor.now)
    html = render("workstation/chain.html", {"view": floor.view, "chain": chain, "prices": prices, "can_build": True})
    return chain, prices, html


def test_the_chain_has_figures_only_where_a_price_gives_them(floor):
    quote(floor, "LO C72", "3.63", "3.65")
    assert "OIL has no price" in chain_of(floor, "OIL")[2]
    quote(floor, "OIL", 71, 73)
    quote(floor, "LO C70", "1.00", "1.10")  # less than it is worth if exercised
    floor.must("correct_instrument", "adam", symbol="LO P72", reference_price="3.64")
    _, prices, html = chain_of(floor, "OIL")
    assert (prices.future_price, prices.money) == ("72", "72")
    assert {symbol: (each.volatility, each.delta, each.price.is_live) for symbol, each in prices.figures.items()} == {
        "LO C72": ("25.4%", "53d", True),
        "LO P72": ("25.4%", "−47d", False),
    }
    assert "3.63 bid for 7, 1,200 offered at 3.65." in html


def test_options_with_no_last_trade_time_say_why_they_have_no_figures(floor):
    floor.must("add_instrument", "adam", **world.chain([72], "UNDATED", reference_price="3.6")[0])
    quote(floor, "OIL", 71, 73)
    _, prices, html = chain_of(floor, "UNDATED C72")
    assert not prices.figures
    assert "no last trade time" in html


def test_a_series_with_a_strike_at_or_below_zero_takes_the_normal_model(floor):
    dated = {"last_trade_at": iso(floor.now + YEAR), "reference_price": "4"}
    for each in world.chain([-5, 0, 5], "LOW", **dated):
        floor.must("add_instrument", "adam", **each)
    quote(floor, "OIL", 4, 6)
    _, prices, html = chain_of(floor, "LOW C5")
    # At the money the price is the volatility divided by the root of two pi.
    assert prices.figures["LOW C5"][:2] == ("10.0", "50d")
    assert "normal model" in html
    assert delta_of(floor, ("LOW C5", 1), ("LOW P5", 1)).delta == pytest.approx(0)


def test_a_mid_curve_opens_at_the_price_of_the_future_that_it_names(floor):
    for each in world.chain(range(60, 120), "MID", underlying_symbol="OIL-LATER"):
        floor.must("add_instrument", "adam", **each)
    quote(floor, "OIL", 71, 73)
    quote(floor, "OIL-LATER", 99, 101)
    for symbol in ("MID C60", "OIL-LATER"):
        chain, prices, _ = chain_of(floor, symbol)
        assert (chain.key, chain.money, prices.future.symbol) == ("2030-06 MID", "100", "OIL-LATER")
    assert chain_of(floor, "OIL")[0].key == "2030-06 LO"


def test_the_demos_option_quotes_follow_their_future_and_give_plausible_figures(floor):
    crude = [each for each in listings(to_datetime(floor.now).date()) if each.product in ("CL", "LO")]
    crude = [each for each in crude if each.expiry == crude[0].expiry]
    for each in crude:
        assert floor.send("adam", each).refusal is None
    future, makers = floor.view.instruments[crude[0].symbol], Makers(Random(1))
    options = [floor.view.instruments[each.symbol] for each in crude if each.right]
    call, put = (next(x.symbol for x in options if x.symbol.endswith(end)) for end in ("C72", "P72"))
    while abs(moved := makers.fair(floor.view, future.symbol) - 7200) < 3:
        list(makers.requote(floor.view, future.symbol, floor.now))
    assert makers.fair(floor.view, call) - makers.fair(floor.view, put) == pytest.approx(moved, abs=1)
    for days_left in (20, 5):
        floor.wait((options[0].last_trade_at - days_left * DAY - floor.now) / SECOND)
        floor.place(f"time passes {days_left}", "buy", 1, 1)
        level, price = (makers.fair(floor.view, each) / 100 for each in (future.symbol, call))
        found = implied(Terms("black", "call", 72, level), price, days_left * DAY / YEAR)
        assert found.volatility == pytest.approx(0.36, abs=0.01)
