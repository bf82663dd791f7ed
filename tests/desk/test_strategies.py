"""One book for a strategy, its name, and what its fills come to."""

from decimal import Decimal

import pytest

from app.core.market.instruments import Leg
from app.core.reference.strategies import leg_fills
from app.core.refusals import Refused
from app.text.strategies import strategy_name
from app.web.workstation.presets import preset_legs
from app.web.workstation.reference_price import reference_of
from tests.core.test_contracts import spread
from tests.support import world


def covered(symbol, ratio=1, price="100", delta="-0.45"):
    legs = [{"symbol": "LO C72", "ratio": ratio}, {"symbol": "OIL", "price": price, "delta": delta}]
    return spread(symbol, legs=legs)


@pytest.fixture
def floor(floor):
    for each in world.chain():
        floor.must("add_instrument", "adam", **each)
    return floor


@pytest.mark.parametrize(
    ("legs", "words"),
    [
        ((("OIL-LATER", -1), ("OIL", 1)), "same way round"),
        ((("OIL", -1), ("OIL-LATER", 1)), "other way round"),
        ((("OIL", -3), ("OIL-LATER", 3)), "sell 3 of it"),
        ((("WIDE", 1), ("OIL", -1)), "same way round"),
    ],
)
def test_a_brokers_copy_of_a_strategy_is_refused_and_names_it(floor, legs, words):
    floor.must("add_instrument", "adam", **spread("CAL", ("OIL", 1), ("OIL-LATER", -1)))
    floor.must("add_instrument", **spread("WIDE", ("OIL", 2), ("OIL-LATER", -1)))
    assert floor.do("add_instrument", **spread("COPY", *legs)) == "duplicate_strategy"
    assert "“CAL”" in floor.last.refusal.reason
    assert words in floor.last.refusal.detail


def test_a_hedge_at_another_price_or_delta_is_another_strategy(floor):
    tries = [covered("A"), covered("B", price="101"), covered("C", delta=-0.5), covered("D", -2, "100.0", "0.90")]
    assert [floor.do("add_instrument", **each) for each in tries] == ["ok", "ok", "ok", "duplicate_strategy"]
    assert floor.engine.state.instruments["A"].crosses_as == "option"


@pytest.mark.parametrize("symbol", ["MINE", "ANOTHER"])
def test_a_brokers_spread_makes_way_for_an_administrators_listing(floor, symbol):
    floor.must("add_instrument", **spread("MINE", ("OIL", 1), ("OIL-LATER", -1)))
    floor.place("o", "buy", 1, 1, "MINE")
    floor.must("add_instrument", "adam", **spread(symbol, ("OIL", -1), ("OIL-LATER", 1)))
    floor.restart()
    spreads = [(each.symbol, each.defined_by) for each in floor.view.instruments.values() if each.legs]
    assert (spreads, floor.view.orders) == ([(symbol, None)], {})


def test_a_brokers_spread_takes_its_options_convention(floor):
    wheat = {"rulebook": "miax-2024", "group": "hard_red_spring_wheat", "display": "eighths"}
    floor.must("add_instrument", **spread("S", ("WHEAT", -1), ("WHEAT-C", 2), **wheat))
    assert floor.view.instruments["S"].display == floor.view.instruments["WHEAT-C"].display == "decimal"


@pytest.mark.parametrize(
    ("delta", "lots", "side", "futures"), [("-0.45", 10, "sell", 5), ("0.25", 10, "buy", 3), ("-0.44", 1, "sell", 0)]
)
def test_a_hedge_is_rounded_half_away_from_zero(delta, lots, side, futures):
    legs = [Leg("C", 2), Leg("F", None, "100", delta)]
    assert leg_fills(legs, "buy", lots) == [("C", "buy", 2 * lots, None), ("F", side, futures, "100")]
    assert leg_fills(legs, "sell", lots)[1][1:3] == ("buy" if side == "sell" else "sell", futures)


@pytest.mark.parametrize(
    ("preset", "start", "typed", "name"),
    [
        ("straddle", "LO C72", "", "LOM0 72 straddle"),
        ("strangle", "LO C72", "74/70", "LOM0 70/74 strangle"),
        ("vertical", "LO C72", "", "LOM0 72/73 call spread"),
        ("vertical", "LO P72", "", "LOM0 72/71 put spread"),
        ("ratio", "LO C72", "72 74", "LOM0 72/74 1x2 call spread"),
        ("butterfly", "LO P70", "", "LOM0 70/71/72 put butterfly"),
        ("condor", "LO C70", "", "LOM0 70/71/72/73 call condor"),
        ("calendar", "OIL", "", "OILM0/OILU0 calendar"),
        ("strip", "OIL", "", "OILM0-OILU0 strip of 2"),
    ],
)
def test_a_preset_is_named_as_a_broker_would_say_it(floor, preset, start, typed, name):
    listed = floor.view.instruments
    legs = preset_legs(preset, listed[start], typed, listed.values())
    assert strategy_name([(listed[symbol], Leg(symbol, ratio)) for symbol, ratio in legs]) == name
    assert strategy_name([(listed[symbol], Leg(symbol, -ratio)) for symbol, ratio in legs])[0] in "+-"


def test_a_preset_says_which_strike_is_missing(floor):
    with pytest.raises(Refused, match="LOM0 has no 99 call"):
        preset_legs("vertical", floor.view.instruments["LO C72"], "72/99", floor.view.instruments.values())


def test_a_strategy_with_no_market_is_priced_from_its_legs(floor):
    def reference(symbol):
        with floor.database.reading() as connection:
            found = reference_of(floor.view, connection, floor.view.instruments[symbol])
        return found and (found.low * Decimal("0.01"), found.high * Decimal("0.01"))

    floor.must("add_instrument", **spread("S", ("LO C72", 1), ("LO P72", -2), tick="0.01"))
    floor.must("add_instrument", **covered("C") | {"tick": "0.01"})
    floor.place("a", "buy", "2.38", 1, "LO C72")
    floor.place("b", "sell", "2.42", 1, "LO C72")
    assert (reference("S"), reference("C")) == (None, (Decimal("2.38"), Decimal("2.42")))
    floor.must("correct_instrument", "adam", symbol="LO P72", reference_price="1")
    assert reference("S") == (Decimal("0.38"), Decimal("0.42"))
    floor.place("c", "buy", "0.5", 1, "S")
    assert reference("S") == (Decimal("0.5"), Decimal("0.5"))
