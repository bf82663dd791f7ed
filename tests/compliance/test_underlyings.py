"""An option's underlying contract, and the scale of its strike."""

import pytest

from app.core.market.orders import Order
from app.core.reference.underlying import underlying_of
from app.core.refusals import Refused
from app.imports.options import Placing
from app.imports.secdef.kept import read_product_map
from app.store import trading
from app.store.listings import find_edition
from app.store.verify import verify
from tests.compliance.test_definitions import bring, stored
from tests.compliance.test_imports import plan
from tests.support import secdef as s
from tests.support import world

NEAR = s.future(t1150="9600", t1148=None, t1149=None)
FAR = s.future(t48="3", t55="QXM1", t200="204106", t1150="9650", t1148=None, t1149=None)
CALL = "QOM0 C9600"


def mid_curve(**changes):
    """It expires with QXM0, and is on the future a year later."""
    return s.option(**{"t55": CALL, "t202": "9600", "t9787": "1", "t309": "3", "t311": "QXM1"} | changes)


def scaled(scale):
    return s.PLACES | {"QO": Placing("cme-2021", "cme_equity", "globex", scale)}


def terms(floor, symbol=CALL):
    option = stored(floor, symbol)
    return f"{option.contracts[0].strike:f}", option.contracts[0].underlying, option.underlying_symbol


def hedge(floor, symbol):
    future = underlying_of(floor.view.instruments[symbol], floor.view.instruments)
    return future and future.symbol


def oil_call(floor, symbol, **more):
    return floor.do("add_instrument", "adam", **world.option(symbol, "cme-2021", "nymex_energy", product="LO", **more))


def test_an_option_is_hedged_in_the_contract_that_it_names_and_never_in_another(floor):
    oil_call(floor, "NAMED", underlying_symbol="OIL-LATER")
    oil_call(floor, "UNNAMED", underlying="OIL")
    floor.restart()
    assert terms(floor, "NAMED") == ("100", "OIL", "OIL-LATER")
    assert (hedge(floor, "NAMED"), hedge(floor, "UNNAMED")) == ("OIL-LATER", "OIL")
    floor.must("delist_instrument", "adam", symbol="OIL-LATER")
    assert hedge(floor, "NAMED") is None
    floor.must("correct_instrument", "adam", symbol="NAMED", underlying_symbol=None)
    assert hedge(floor, "NAMED") == "OIL"
    floor.must("correct_instrument", "adam", symbol="NAMED", underlying_symbol="EURO")
    assert terms(floor, "NAMED") == ("100", "EURO", "EURO")


def test_only_an_option_names_an_underlying_and_it_must_be_a_future_of_its_product(floor):
    assert oil_call(floor, "A", underlying_symbol="WHEAT-C") == "invalid"
    assert oil_call(floor, "A", underlying_symbol="A") == "invalid"
    assert oil_call(floor, "A", underlying_symbol="EURO", underlying="OIL") == "invalid"
    assert floor.do("correct_instrument", "adam", symbol="OIL", underlying_symbol="EURO") == "invalid"
    assert oil_call(floor, "A", underlying_symbol="NOT-YET") == "ok"


def test_a_table_may_name_a_future_on_a_later_row(floor):
    table = (
        "symbol,rulebook,group,kind,tick,hours,product,expiry,strike,right,Underlying contract\n"
        "A,cme-2021,cme_rates,option,1,always,QO,2040-06,96,call,qxm1\n"
        "B,cme-2021,cme_rates,option,1,always,QO,2040-09,96,call,QXU1\n"
        "QXM1,cme-2021,cme_rates,future,1,always,QX,2041-06,,,\n"
    )
    assert "QXU1 is not listed" in str(bring(floor, table).notes)
    assert (terms(floor, "A"), terms(floor, "B")) == (("96", "QX", "QXM1"), ("96", None, "QXU1"))
    assert plan(floor, table, "instruments").already_there == 3


def test_a_strike_takes_its_futures_display_factor(floor):
    made = bring(floor, mid_curve() + NEAR + FAR)
    assert (terms(floor), hedge(floor, CALL), made.notes) == (("96", "QX", "QXM1"), "QXM1", [])


def test_a_future_that_is_not_mapped_still_gives_its_name_and_factor(floor):
    made = bring(floor, mid_curve(t311=None) + FAR, products={"QO": s.PLACES["QO"]})
    assert (terms(floor), hedge(floor, CALL)) == (("96", "QX", "QXM1"), None)
    assert "1 underlying contract that the desk does not list, such as QXM1" in str(made.notes)


def test_a_factor_is_kept_from_an_earlier_file(floor):
    bring(floor, s.future(t1150=None))
    bring(floor, mid_curve())
    assert (terms(floor), hedge(floor, CALL)) == (("96", "QX", "QXM1"), None)


def test_with_no_factor_a_strike_is_fitted_to_the_listed_futures_price(floor):
    future = world.future("QXM1", "cme-2021", "cme_equity", product="QX", reference_price="96.5")
    floor.must("add_instrument", "adam", **future)
    assert "multiplied by 0.01 to fit" in str(bring(floor, mid_curve()).notes)
    assert terms(floor) == ("96", "QX", "QXM1")


def test_a_scale_that_cannot_be_known_is_reported_and_undoes_no_correction(floor):
    assert "strikes of QO cannot be known" in str(bring(floor, mid_curve()).notes)
    assert terms(floor) == ("9600", "QX", "QXM1")
    floor.must("correct_instrument", "adam", symbol=CALL, strike="96")
    assert bring(floor, mid_curve(), update=True).changes == []


@pytest.mark.parametrize(
    ("changes", "strike", "words"),
    [
        ({"t202": "96"}, "96", "own display factor"),
        ({"t202": "960", "t9787": "0.01"}, "9.6", "If 0.1 or another is right"),
    ],
)
def test_strikes_are_compared_with_their_futures_price(floor, changes, strike, words):
    assert words in str(bring(floor, mid_curve(**changes) + FAR).notes)
    assert terms(floor)[0] == strike


def test_the_maps_scale_comes_first_and_is_kept_until_it_is_dropped(floor):
    text = mid_curve(t202="960") + FAR
    given = read_product_map(b"product;rulebook;group;hours;Strike scale\nQO;cme-2021;cme_equity;globex;0,1\n")
    assert bring(floor, text, products=s.PLACES | given).notes == []
    assert bring(floor, text, update=True).changes == []
    assert bring(floor, text, update=True, products=scaled("1E-01")).changes == []
    assert terms(floor)[0] == "96"
    assert [each.what for each in bring(floor, text, update=True, products=scaled("")).changes] == ["strike 96 → 9.6"]
    for bad in ("0", "-1", "1,000", "tenth"):
        with pytest.raises(Refused, match="Product QO: the strike scale"):
            plan(floor, text, "instruments", products=scaled(bad))


@pytest.mark.parametrize(
    ("written", "factor", "strike"),
    [("10637", "0.01", "106.375"), ("106.12", "1", "106.125"), ("10625", "0.01", "106.25"), ("107", "1", "107")],
)
def test_a_two_year_notes_strike_gets_back_its_last_digit(floor, written, factor, strike):
    note = s.future(t6937="ZT", t9787=factor, t1150=None)
    bring(floor, note + s.option(t55=CALL, t202=written), products=s.PLACES | {"ZT": s.PLACES["QX"]})
    assert terms(floor)[0] == strike


def test_a_listing_that_lacks_only_its_underlying_is_no_reason_to_refuse_a_file(floor):
    bring(floor, mid_curve() + FAR)
    floor.must("correct_instrument", "adam", symbol=CALL, underlying_symbol=None)
    again = bring(floor, mid_curve() + FAR)
    assert (again.already_there, "(--update) to record it" in str(again.notes)) == (2, True)


def test_an_update_mends_a_listing_that_is_being_traded_and_keeps_its_past(floor):
    text = mid_curve() + NEAR + FAR
    bring(floor, text)
    floor.must("correct_instrument", "adam", symbol=CALL, strike="9600", underlying_symbol=None)
    floor.must("correct_instrument", "adam", symbol=CALL, hours="always")
    floor.place("done", "buy", 25, 1, CALL)
    floor.place("working", "sell", 25, 3, CALL, "OTHER")
    assert "--update" in plan(floor, text, "instruments").errors[0]
    always = {"QO": Placing("cme-2021", "cme_equity", "always")}
    (change,) = bring(floor, text, update=True, products=always).changes
    assert change.what == "strike 9600 → 96; underlying symbol none → QXM1"
    floor.restart()
    assert (hedge(floor, CALL), floor.place("later", "buy", 25, 2, CALL), floor.book(CALL)[1]) == ("QXM1", "ok", [])
    with floor.database.reading() as connection:
        done = trading.find_own(connection, Order, "tia", "done")
        assert find_edition(connection, CALL, done.edition).contracts[0].strike == 9600
        assert verify(connection).damage is None


def test_tick_code_17_is_supplied_and_said_to_be_second_hand(floor):
    made = bring(floor, s.option(t6350="17") + s.future())
    option = stored(floor, "QOM0 C2600")
    bands = [(each.above, each.tick) for each in option.tick_bands]
    assert (option.tick, bands) == ("0.05", [("5", "0.1"), ("20", "0.25"), ("100", "0.5")])
    assert "tick code 17 are second-hand" in str(made.notes)
