"""A price for each leg of a trade in a spread."""

import random
from fractions import Fraction
from itertools import product

import pytest
from msgspec.structs import replace

from app.core.market.bounds import is_on_tick
from app.core.market.instruments import Instrument, TickBand
from app.core.market.ladder import Ladder
from app.core.market.leg_sharing import MovableLeg, share_out
from app.core.market.orders import Trade
from tests.core.test_contracts import spread
from tests.support import world
from tests.support.floor import Floor

NICKELS_ABOVE_FIVE = {"tick_bands": [{"above": "5", "tick": "0.05"}]}
BARE = Instrument("X", "", "", "option", "1", "always", (), 0)


def list_legs(floor, fair_prices, kind="option", tick="0.01", **more):
    """They are named L0, L1 and so on."""
    make = world.option if kind == "option" else world.future
    for number, fair in enumerate(fair_prices):
        terms = more | ({"reference_price": fair} if fair else {})
        own_tick = tick if isinstance(tick, str) else tick[number]
        floor.must("add_instrument", "adam", **make(f"L{number}", "cme-2021", "nymex_energy", tick=own_tick, **terms))


def list_spread(floor, ratios, symbol="S", tick="0.01"):
    legs = ((f"L{number}", ratio) for number, ratio in enumerate(ratios))
    floor.must("add_instrument", "adam", **spread(symbol, *legs, tick=tick))


def trade(floor, symbol, price, lots=1):
    name = f"o{floor.engine.state.last_trade_id}"
    assert floor.place(f"{name}s", "sell", price, lots, symbol) == "ok"
    assert floor.place(f"{name}b", "buy", price, lots, symbol, "MILL", user="bea") == "ok"
    return floor.last.all(Trade)[-1]


def prices(made):
    return " ".join(each.price for each in made.legs)


@pytest.mark.parametrize(
    ("fair", "ratios", "terms", "traded", "expected"),
    [
        ("2900 2550 2150 1850", (1, -1, -1, 1), {"tick": "25"}, "175", "2950 2525 2125 1875"),  # CME's condor
        ("2900 2550 2150 1850", (1, -1, -1, 1), {"tick": "25"}, "-75", "2850 2575 2175 1825"),
        ("2.00 1.00", (1, -1), {}, "1.03", "2.02 0.99"),
        ("2.00 0.02", (1, -1), {}, "2.20", "2.20 0.00"),
        ("0.01 3.00", (1, 1), {}, "2.50", "0.00 2.50"),
        ("3.00 2.00 1.20", (1, -2, 1), {}, "0.25", "3.02 1.99 1.21"),
        ("2.00 1.00", (2, -1), {}, "3.01", "2.00 0.99"),
        ("2.00 1.00", (2, -3), {}, "1.01", "1.99 0.99"),
        ("2.004 1.006", (1, -1), {}, "0.99", "2.00 1.01"),
        ("4.99 2.00", (1, -1), NICKELS_ABOVE_FIVE, "3.07", "5.05 1.98"),
        ("8.00 2.00", (1, -1), NICKELS_ABOVE_FIVE, "6.02", "8.00 1.98"),
        ("70.00 60.00", (1, -1), {"tick": ("0.25", "0.01"), "kind": "future"}, "10.30", "70.25 59.95"),
        ("0.02 0.10", (1, 1), {"kind": "future"}, "-1.00", "-0.54 -0.46"),
        ("-37.63 _", (1, -1), {"kind": "future"}, "-58.06", "-37.63 20.43"),
        ("_ 71.00", (-1, 1), {"kind": "future"}, "0.35", "70.65 71.00"),
        ("2.00 _", (1, -1), {}, "1.00", ""),
        ("_ _", (1, -1), {"kind": "future"}, "1.00", ""),
        ("70 71 _", (1, -2, 1), {"kind": "future"}, "1.00", ""),
        ("2.00 1.00", (1, 1), {}, "-0.01", ""),
        ("2.00 1.00", (2, -4), {}, "0.01", ""),
        ("20.00 15.00", (1, -1), NICKELS_ABOVE_FIVE, "5.02", ""),
    ],
)
def test_legs_share_the_difference_from_their_fair_prices(fair, ratios, terms, traded, expected):
    floor = Floor()
    list_legs(floor, [each.strip("_") for each in fair.split()], **terms)
    list_spread(floor, ratios)
    assert prices(trade(floor, "S", traded)) == expected


def test_a_fair_price_is_the_middle_of_the_book_or_else_the_last_trade_or_else_the_reference():
    floor = Floor()
    list_legs(floor, ["2.00", "1.00"])
    list_spread(floor, (1, -1))
    floor.place("bid", "buy", "1.50", 1, "L0")
    assert prices(trade(floor, "S", "1.00")) == "2.00 1.00"
    trade(floor, "L0", "2.20")
    mistake = trade(floor, "L0", "2.40")
    assert prices(trade(floor, "S", "1.00")) == "2.20 1.20"
    floor.must("cancel_trade", "sam", trade=mistake.id, reason="error")
    assert prices(trade(floor, "S", "1.00")) == "2.10 1.10"
    floor.place("offer", "sell", "1.70", 1, "L0")
    assert prices(trade(floor, "S", "1.00")) == "1.80 0.80"


def test_a_hedge_keeps_its_own_price():
    floor = Floor()
    list_legs(floor, ["2.00", "1.00"])
    legs = [{"symbol": "OIL", "price": "72", "delta": "-0.18"}, {"symbol": "L0", "ratio": 1}]
    floor.must("add_instrument", "adam", **spread("S", legs=[*legs, {"symbol": "L1", "ratio": -1}], tick="0.01"))
    assert prices(trade(floor, "S", "1.01")) == "72 2.01 1.00"


def test_a_leg_that_is_a_spread_has_its_own_legs_priced():
    floor = Floor()
    list_legs(floor, ["2.00", "1.00", "0.50"])
    list_spread(floor, (1, -1))
    floor.must("add_instrument", "adam", **spread("OUTER", ("S", 1), ("L2", -1), tick="0.01"))
    made = trade(floor, "OUTER", "0.54")
    assert (prices(made), prices(made.legs[0])) == ("1.02 0.48", "2.01 0.99")


@pytest.mark.parametrize("protocol", world.PROTOCOLS)
def test_every_protocols_cross_prices_its_legs(protocol):
    floor = Floor()
    like = floor.engine.state.instruments[world.PROTOCOLS[protocol][0]]
    floor.must("add_instrument", "adam", **world.future("FAR", like.rulebook, like.group, reference_price="50"))
    terms = {"rulebook": like.rulebook, "group": like.group}
    floor.must("add_instrument", "adam", **spread("S", (like.symbol, 1), ("FAR", -1), **terms))
    floor.cross(protocol=protocol, symbol="S")
    trades = [each for entry in floor.entries for each in entry.all(Trade)]
    assert {tuple(Fraction(leg.price) for leg in each.legs) for each in trades} == {(150, 50)}


def random_leg(chance):
    tick = chance.choice((1, 1, 1, 2, 5))
    bands = (TickBand(str(chance.randrange(3, 30)), str(tick * chance.choice((2, 5)))),)
    instrument = replace(BARE, tick=str(tick), tick_bands=bands if chance.random() < 0.3 else ())
    ratio, is_future = chance.choice((1, 1, 2, 3, 5, 7)) * chance.choice((1, -1)), chance.random() < 0.3
    rung = chance.randrange(-12 if is_future else 0, 12)
    return instrument, MovableLeg(ratio, Ladder(instrument, Fraction(1)), rung, is_future)


def is_allowed(price, instrument, leg):
    ticks, odd = divmod(price, int(instrument.tick))
    return not odd and is_on_tick(ticks, instrument) and (price >= 0 or leg.may_be_negative)


@pytest.mark.parametrize("seed", range(3))
def test_legs_add_up_on_their_ticks_whenever_any_prices_nearby_do(seed):
    chance, priced = random.Random(seed), 0
    for _ in range(400):
        instruments, legs = zip(*(random_leg(chance) for _ in range(chance.choice((2, 2, 3)))), strict=True)
        traded = sum(leg.ratio * leg.price for leg in legs) + chance.randrange(-40, 40)
        found = share_out(legs, traded)
        if found:
            priced += 1
            assert sum(leg.ratio * price for leg, price in zip(legs, found, strict=True)) == traded
            assert all(map(is_allowed, found, instruments, legs))
        else:
            amounts = [
                [leg.ratio * price for price in range(leg.price - 20, leg.price + 21) if is_allowed(price, each, leg)]
                for each, leg in zip(instruments, legs, strict=True)
            ]
            assert traded not in map(sum, product(*amounts))
    assert 300 < priced < 400


def test_forty_legs_with_large_ratios_still_add_up():
    ladder = Ladder(BARE, Fraction(1))
    legs = [MovableLeg((960 + number) * (-1) ** number, ladder, 500, False) for number in range(40)]
    found = share_out(legs, 1)
    assert sum(leg.ratio * price for leg, price in zip(legs, found, strict=True)) == 1
