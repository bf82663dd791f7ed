"""The practice market's contracts, and the mending of an earlier release's."""

from decimal import Decimal

import pytest
from msgspec.structs import replace

from app.core.market.instruments import Leg
from app.core.reference.product_map import ProductChanges
from app.core.times import to_datetime
from app.demo.contracts import listings, sample_price
from app.demo.upkeep import mendings
from app.rulebooks.products import product_map_with


@pytest.mark.parametrize(
    ("symbol", "first"), [("ESH7-ESM7", -1), ("6EH7-6EM7", -1), ("6EM7-6EH7", 1), ("CLH7-CLM7", 1), ("ESH7-NQM7", 1)]
)
def test_equity_and_fx_calendars_buy_the_far_month(symbol, first):
    in_2026 = 1_780_000_000_000_000
    spread = product_map_with(ProductChanges()).instrument(symbol, in_2026)
    assert [leg.ratio for leg in spread.legs] == [first, -first]


def test_an_earlier_demo_gets_the_right_calendar_and_its_options_underlyings(floor):
    wanted = [each for each in listings(to_datetime(floor.now).date()) if each.symbol.startswith(("ES", "GC", "OG"))]
    (calendar,) = (each for each in wanted if each.legs)
    near, far = calendar.legs
    assert (near.ratio, far.ratio) == (-1, 1)
    for each in wanted:
        legs = (Leg(near.symbol, 1), Leg(far.symbol, -1)) if each.legs else None
        assert floor.send("adam", replace(each, legs=legs, underlying_symbol=None)).refusal is None
    floor.place("old", "buy", -3, 1, calendar.symbol)
    for command in list(mendings(floor.view.instruments, wanted)):
        assert floor.send("adam", command).refusal is None
    live = floor.view.instruments
    assert (live[calendar.symbol].legs, floor.book(calendar.symbol)) == (calendar.legs, ([], []))
    assert sample_price(live[calendar.symbol]) == Decimal(3)
    assert {live[live[each.symbol].underlying_symbol].contracts[0].product for each in wanted if each.right} == {"GC"}
    assert list(mendings(live, wanted)) == []
