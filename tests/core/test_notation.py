from decimal import Decimal
from zoneinfo import ZoneInfo

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from app.core.market.instruments import Instrument
from app.core.market.prices import to_ticks
from app.core.refusals import Refused
from app.text.prices import read_price, read_ticks, show_average, show_price
from app.text.spreadsheet import protect, unprotect
from app.text.times import locate, read_exact, read_written


def priced(tick, display):
    return Instrument("X", "", "", "future", tick, "always", (), 0, display=display)


NOTE, CORN, GOLD, FINE = (
    priced("0.0078125", "32nds"),
    priced("0.25", "eighths"),
    priced("0.05", "decimal"),
    priced("0.001", "decimal"),
)
BOND_OPTION = priced("0.015625", "64ths")


@pytest.mark.parametrize(
    ("instrument", "decimal", "shown"),
    [
        (NOTE, "115.28125", "115'090"),
        (NOTE, "112.625", "112'200"),
        (NOTE, "108.109375", "108'035"),
        (NOTE, "104.8828125", "104'282"),
        (CORN, "450.25", "450'2"),
        (CORN, "-0.75", "-0'6"),
        (BOND_OPTION, "1.078125", "1'05"),
        (GOLD, "1234.5", "1,234.50"),
    ],
)
def test_a_price_is_shown_in_its_contracts_convention(instrument, decimal, shown):
    assert show_price(to_ticks(decimal, instrument.tick), instrument) == shown


@pytest.mark.parametrize(
    ("instrument", "typed", "decimal"),
    [
        *((NOTE, typed, "112.515625") for typed in ("112'165", "112-16.5", "112'16+", "112’165", " 112.515625 ")),
        (NOTE, "-0-16", "-0.5"),
        (CORN, "450-2", "450.25"),
        (CORN, "450,25", "450.25"),
        (GOLD, "1,234.50", "1234.5"),
        (GOLD, "1,234", "1234"),
        (GOLD, "−.05", "-0.05"),
        (GOLD, "0", "0"),
    ],
)
def test_a_price_is_read_as_brokers_type_it(instrument, typed, decimal):
    assert Decimal(read_price(typed, instrument)) == Decimal(decimal)


@pytest.mark.parametrize(
    ("instrument", "typed", "words"),
    [
        (FINE, "1,234", "could mean 1.234 or 1234"),
        (NOTE, "112'1", "could mean 112'010 .* or 112'100"),
        (CORN, "450.2", r"could mean 450.2 \(between ticks\) or 450'2"),
        (CORN, "450'3", "nearest prices are 450'2 and 450'4"),
        *(
            (instrument, typed, "not a price")
            for instrument, typed in (
                (CORN, "450'8"),
                (NOTE, "112'32"),
                (GOLD, "12'5"),
                (GOLD, "1e3"),
                (GOLD, "NaN"),
                (GOLD, "9" * 40),
            )
        ),
    ],
)
def test_an_ambiguous_or_impossible_price_is_refused_with_its_readings(instrument, typed, words):
    with pytest.raises(Refused, match=words):
        read_ticks(typed, instrument)


@given(st.sampled_from([NOTE, CORN, GOLD, FINE, BOND_OPTION]), st.integers(-(10**7), 10**7))
def test_whatever_is_shown_can_be_typed_back(instrument, ticks):
    assert read_ticks(show_price(ticks, instrument), instrument) == ticks


def test_an_average_between_ticks_keeps_its_convention_and_is_a_decimal_too():
    shown = [show_average(cost, 3, each) for each, cost in ((CORN, 5400), (CORN, 5401), (NOTE, -385), (GOLD, 100))]
    assert shown == ["450'0", "450'0.67 (450.083333)", "-1'00.08 (-1.00260416667)", "1.666667"]


@pytest.mark.parametrize(
    "text",
    [
        *(
            "2025-03-14T20:30:00Z",
            "2025-03-14 15:30 -05:00",
            "2025/03/14 3:30 PM CDT",
            "14.03.2025 21:30 CET",
            "20250314T203000Z",
        ),
        *(
            "3/14/25 15:30:00.000 CT",
            "14-Mar-2025 20:30 UTC",
            "March 14th, 2025 at 4:30pm America/New_York",
            "Fri, 14 Mar 2025 20:30:00 +0000",
        ),
    ],
)
def test_the_usual_spellings_of_a_time_agree(text):
    assert locate(*read_written(text)).timestamp() == 1741984200


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("03/04/2025 10:00", "03 April 2025 or 04 March 2025"),
        ("2026-11-01 01:30", "happened twice"),
        ("2026-03-08 02:30", "never happened"),
        ("2026-02-30 10:00", "not a date"),
    ],
)
def test_a_time_with_two_readings_or_none_is_refused(text, words):
    with pytest.raises(Refused, match=words):
        locate(*read_written(text)[:2], ZoneInfo("America/Chicago"))


@given(st.text("'=+-@\t a"))
def test_protecting_a_cell_defuses_it_and_can_be_undone(text):
    assert not protect(text).lstrip(" ").startswith(("=", "+", "-", "@"))
    assert unprotect(protect(text)) == text


@given(
    st.from_regex(
        r"[0-9]{4}-[01][0-9]-[0-3][0-9][T ][0-2][0-9](:[0-6][0-9]){2}(\.[0-9]{1,10})?(Z|[+-][0-2][0-9]:[0-6]0)?",
        fullmatch=True,
    )
)
@example("2025-03-04T10:00:00.123456789-06:00")
@example("2025-03-04T24:00:00Z")
def test_the_quick_reading_of_a_time_is_the_careful_one_or_none(text):
    if quick := read_exact(text):
        assert quick.isoformat() == locate(*read_written(text)).isoformat()
    else:
        assert text != "2025-03-04T10:00:00.123456789-06:00"
