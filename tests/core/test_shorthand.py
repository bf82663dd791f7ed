"""A line is read only if every word is understood and it has exactly one reading."""

import random
from decimal import Decimal

import pytest
from starlette.datastructures import ImmutableMultiDict

from app.core.market.hours import STANDARD_SCHEDULES
from app.core.reference.definitions import make_instrument
from app.core.refusals import Refused
from app.text.listings import show_legs
from app.text.shorthand.catalogue import Catalogue
from app.text.shorthand.reader import read_line
from app.text.shorthand.reading import Ambiguous, exact_legs
from app.web.common.forms import Form
from app.web.common.shorthand import listed_instrument
from app.web.workstation.presets import PRESETS
from app.web.workstation.strategy import Builder
from tests.support import world

MONTHS = {"G7": "2027-02", "H7": "2027-03", "J7": "2027-04", "K7": "2027-05", "G8": "2028-02"}
ENERGY = ("cme-2021", "nymex_energy")


def options(product, code, strikes, underlying, tick="0.01", expiry=None, **more):
    terms = {"product": product, "expiry": expiry or MONTHS[code], "underlying": underlying, "tick": tick} | more
    return [
        world.option(f"{product}{code} {right[0].upper()}{strike}", *ENERGY, strike=strike, right=right, **terms)
        for strike in strikes.split()
        for right in ("call", "put")
    ]


def spread(symbol, *legs):
    terms = {"symbol": symbol, "rulebook": ENERGY[0], "group": ENERGY[1], "kind": "spread", "tick": "0.01"}
    return terms | {"hours": "always", "legs": [{"symbol": name, "ratio": ratio} for name, ratio in legs]}


def futures(product, codes, tick, **more):
    return [world.future(product + x, *ENERGY, tick, product=product, expiry=MONTHS[x], **more) for x in codes]


def listing(*stated):
    listed, hours = {}, [each.name for each in STANDARD_SCHEDULES]
    for each in stated:
        command = world.command("add_instrument", **each)
        listed[command.symbol] = make_instrument(command, world.RULEBOOKS, hours, listed, 0)
    return listed


LISTED = listing(
    *futures("CL", MONTHS, "0.01"),
    *futures("ES", ("H7", "K7"), "0.25"),
    *futures("ZN", ("H7",), "0.015625", display="32nds"),
    *futures("SR3", ("H7", "G8"), "0.005"),
    *(each for code in MONTHS for each in options("LO", code, "-1.5 70 71 72 72.5 73 74 75 76", "CL")),
    *options("OZN", "H7", "112 112.5", "ZN", "0.015625", display="64ths"),
    *options("SR3", "H7", "95.875 95.9375 96 96.125 96.1275", "SR3", "0.0025"),
    *options("S0", "H7", "96", "SR3", "0.0025", underlying_symbol="SR3G8"),
    *options("EW", "H7", "6000", "ES", "0.25"),
    *options("E1", "H7", "6000", "ES", "0.25"),
    *options("LO", "K37", "72", "CL", expiry="2037-05"),
    spread("CLG7-CLH7", ("CLG7", 1), ("CLH7", -1)),
    spread("ESH7-ESK7", ("ESH7", -1), ("ESK7", 1)),
    spread("LOG7 72 straddle", ("LOG7 P72", 1), ("LOG7 C72", 1)),
)


def catalogue(watching=""):
    return Catalogue(LISTED, "2026-12", {"WTI": "CL", "SFR": "SR3"}, watching)


def legs(text, watching=""):
    return show_legs(leg for _, leg in read_line(text, catalogue(watching)).legs).replace("LOG7 ", "")


def refusal(text):
    with pytest.raises(Refused) as refused:
        read_line(text, catalogue())
    return refused.value


MEANINGS = {
    "C72:1": (
        "LOG7 72c|log7 72 C|LOG7 C72|LOG27 72 call|LO G7 72 calls|LO Feb27 72.00c|LO Feb'27 c72|LO Feb 72c"
        "|CL G7 72c|CLG7 72 call|WTI Feb 27, 72c|72 c LOG7|LOG7 72c live|LOG7 72c ref 72.00|LOG 72c"
    ),
    "P72.5:1": "LOG7 72.5p|LOG7 72.50 puts|LOG7 P72.5",
    "C72:1; C75:-1": "LOG7 72/75 cs|LOG7 75/72 call spread|LOG7 72 / 75 call spds|LOG7 call sprd 72/75|LOG7 72/75cs",
    "P75:1; P72:-1": "LOG7 72/75 ps|LOG7 75/72 put spreads",
    "C72:1; C75:-2": "LOG7 72/75 1x2 cs|LOG7 75/72 cs 1 x 2|LOG7 1x2 72/75 call spread|LOG7 72/75 call 1x2",
    "P75:2; P72:-3": "LOG7 72/75 2x3 ps|LOG7 72/75 put spread 2×3",
    "P72:1; C72:1": "LOG7 72 straddle|LOG7 72 strad|LOG7 72^|LO Feb27 72 straddles",
    "P70:1; C75:1": "LOG7 70/75 strangle|LOG7 75/70 strangles",
    "C70:1; C72:-2; C75:1": "LOG7 70/72/75 call fly|LOG7 75/70/72 c fly|LOG7 70/72/75 call butterfly",
    "P70:1; P72:-2; P74:1": "LOG7 74/72/70 put flys",
    "C70:1; C72:-1; C74:-1; C76:1": "LOG7 70/72/74/76 call condor",
    "P70:1; C75:-1": "LOG7 70/75 fence for the put|LOG7 75/70 rr for the put",
    "P70:-1; C75:1": "LOG7 70/75 collar for the call|LOG7 70/75 risk reversal, for the call",
    "CLG7:1; CLH7:-1": "CLG7-CLH7|clg7/clh7|CL G7/H7|CLG7 – CLH7|WTI Feb27/Mar27|CL Feb/Mar",
    "CLH7:1; CLG7:-1": "CLH7-CLG7|CL H7/G7",
    "ESH7:-1; ESK7:1": "ESH7-ESK7|esh7-esk7 10 at 5",
    "ESH7:1; ESK7:-1": "ES H7/K7|ESH7/ESK7",
    "C72:1; CLG7:-0.31@72.00": "LOG7 72c x72.00 31d|LOG7 C72 vs 72.00, 31d|LOG7 72c vs. 72.00/31%|LOG7 72c x72 -31d",
    "P72:1; CLG7:0.31@71.50": "LOG7 72p x71.5 31d",
    "C72:1; C75:-1; CLG7:-0.18@72.00": "LOG7 72/75 cs x72.00 18d 500 at 1.21|LOG7 72/75 cs 500 @ 1.21 x72.00 18d",
    "P75:1; P72:-1; CLG7:0.18@72.00": "LOG7 72/75 ps x72.00 18d",
    "P70:1; C75:-1; CLG7:0.5@72.00": "LOG7 70/75 fence for the put x72 50d",
    "S0H7 C96:1; SR3G8:-0.4@96.100": "S0H7 96c x96.1 40d",
    "OZNH7 C112.5:1; ZNH7:-0.5@112.515625": "OZNH7 112.5c x112'165 50d|ZN H7 112.5c vs 112-16.5/50%",
    "SR3H7 C95.9375:1": "SR3H7 95.93c|SFRH7 9593 call|SFR Mar 95.9375c",
    "SR3H7 P96:1": "SFRH7 9600p|SR3H7 96.00p",
}


@pytest.mark.parametrize("meaning", MEANINGS)
def test_each_spelling_buys_the_legs_that_the_trade_means_by_it(meaning):
    assert {text: legs(text) for text in MEANINGS[meaning].split("|")} == dict.fromkeys(
        MEANINGS[meaning].split("|"), meaning
    )


def test_price_and_size_in_each_form():
    forms = ("500 at 1.21", "500 @ 1.21", "500@1.21", "1.21 for 500", "1.21 on 500", "at 1.21 in 500")
    expected = dict.fromkeys((*forms, "trades 1.21 (500x)", ", 500, at 1.21"), ("1.21", 500))
    expected |= {"5,000 at .02": ("0.02", 5000), "5k at 2": ("2.00", 5000), "1.2 for 1.8k": ("1.20", 1800)}
    expected |= {"at -0.05": ("-0.05", None), "500x": (None, 500), "5k": (None, 5000), "": (None, None)}
    readings = {terms: read_line(f"LOG7 72/75 cs {terms}", catalogue()) for terms in expected}
    assert {terms: (each.price, each.quantity) for terms, each in readings.items()} == expected
    assert Decimal(read_line("OZNH7 112c 10 at 1'05", catalogue()).price) == Decimal("1.078125")


@pytest.mark.parametrize(
    ("text", "count"),
    [
        ("LOG7 70/75 fence", 2),
        ("LOG7 70/75 rr 100 at 0.5", 2),
        ("LOG7 72", 2),
        ("LOG7 70/72/74 fly", 2),
        ("LOG7 72 straddle x72.00 5d", 2),
        ("LOG7 72/75 1x2 cs x72.00 5d", 2),
        ("LOG7 72p x72.00 -31d", 2),
        ("LOG7 72c x72.00 .31d", 2),
        ("LOG7 72c 500", 2),
        ("LOG7 72c 5 at 1,210", 2),
        ("SR3H7 96.12c", 2),
        ("ES H7 6000c", 2),
        ("LOK7 72c", 2),
        ("CL Mar/Feb", 2),
    ],
)
def test_a_line_with_two_readings_shows_both_and_each_can_be_typed(text, count):
    asked = refusal(text)
    assert isinstance(asked, Ambiguous)
    chosen = {read_line(choice.line, catalogue()) for choice in asked.choices}
    assert len(chosen) == count
    assert all(choice.line in asked.refusal.detail for choice in asked.choices)


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("LOG7 72/75 cs 500 at 1.21 pls", "“pls”"),
        ("LOG7 72/75 iron cs", "“iron”"),
        ("buy LOG7 72c", "“buy”"),
        ("LOG7 C72all", "“C72all”"),
        ("LOG7 72/77 cs", "no strike “77”"),
        ("LOG7 720c", "no strike “720”"),
        ("LOG7 72.4c", "no strike “72.4”"),
        ("LOM7 72c", "nothing listed for June"),
        ("LO 72c", "Name the month"),
        ("G7 72c", "Name the product"),
        ("LOG7", "Add a strike"),
        ("LOG7 72/72 cs", "must differ"),
        ("LOG7 72/75 calls", "Say which strategy"),
        ("LOG7 70/72/74 cs", "has 2 strikes"),
        ("LOG7 72 call straddle", "“call” does not fit"),
        ("LOG7 72c put", "“put”"),
        ("LOG7 72c x72.00", "“x72.00”"),
        ("LOG7 72c x72.005 31d", "between ticks"),
        ("LOG7 72c x72.00 131d", "at most 100"),
        ("LOG7 72c live x72.00 31d", "“x72.00 31d”"),
        ("CLG7 x72.00 31d", "Only options"),
        ("LOG7 72c 500 at 1.21 at 1.22", "“at 1.22”"),
        ("LOG7 72c 0 at 1.21", "“0”"),
        ("LOG7 72c 1.2345k at 1", "whole number"),
        ("CLG7-CLG7", "twice"),
    ],
)
def test_a_word_that_is_not_understood_is_named(text, named):
    refused = refusal(text).refusal
    assert (refused.code, named in refused.detail) == ("invalid", True), refused.detail


def test_a_line_with_no_product_takes_the_watched_one_and_says_so():
    for text, watching in (("G7 72/75 cs", "CLH7"), ("Feb 72/75 cs", "LOH7 P70"), ("72/75 cs", "LOG7 P70")):
        assert legs(text, watching) == "C72:1; C75:-1"
        assert watching in read_line(text, catalogue(watching)).notes[0]


def test_a_field_for_one_listed_instrument_takes_no_other():
    assert listed_instrument(catalogue(), "lo feb 72^").symbol == "LOG7 72 straddle"
    for text, words in (("CLH7-CLG7", "other way round"), ("LOG7 70/73 cs", "not listed"), ("CLG7 5x", "only the")):
        with pytest.raises(Refused, match=words):
            listed_instrument(catalogue(), text)


def built(rng):
    outrights = [symbol for symbol in LISTED if symbol[:2] in ("LO", "CL")]
    values = {"preset": rng.choice([*PRESETS, "", ""]), "contract": rng.choice(outrights)}
    if not values["preset"]:
        for n, symbol in enumerate(rng.sample(outrights[: rng.choice((12, 200))], rng.randint(1, 4)), 1):
            values |= {f"leg{n}": symbol, f"ratio{n}": str(rng.choice((1, 1, -1, -1, 2, -2, 3)))}
    if rng.random() < 0.4 or values["preset"] == "covered":
        values |= {"hedge_price": rng.choice(("72", "-3.5")), "delta": rng.choice(("18", "0.5%", "12.25", ".45"))}
        values |= {"hedge_side": rng.choice(("", "buy", "sell")), "future": rng.choice(("", "CLK7"))}
    return Builder(catalogue(), Form(ImmutableMultiDict(values), "UTC", 0))


def test_every_strategy_that_the_builder_can_make_has_a_name_that_reads_back_as_its_legs():
    rng, usual = random.Random(25), set()
    for builder in (built(rng) for _ in range(600)):
        if builder.is_whole and len({leg.symbol for _, leg in builder.legs}) == len(builder.legs):
            assert exact_legs(read_line(builder.name, catalogue()).legs) == exact_legs(builder.legs), builder.name
            usual |= set(builder.name.split())
    assert usual >= {"straddle", "strangle", "spread", "1x2", "fence", "reversal", "butterfly", "condor", "strip"}


def test_no_jumble_of_words_gets_anything_but_a_reading_or_a_refusal():
    words = " ".join(MEANINGS.values()).replace("|", " ").split()
    words += ["-", "/", "İ", "٣", "9" * 40, "strip of 1", "+1"]
    rng, codes = random.Random(25), set()
    for _ in range(1500):
        try:
            codes.add(bool(read_line(" ".join(rng.choices(words, k=rng.randint(1, 5))), catalogue("LOG7 C72"))))
        except Refused as refused:
            codes.add(refused.refusal.code)
    assert codes == {True, "invalid", "ambiguous"}
