"""Sample contracts. Ticks and hours come from specification pages of varying age; prices and dates are made up."""

from collections.abc import Iterator
from datetime import date, time, timedelta
from decimal import Decimal
from statistics import NormalDist
from typing import Any, NamedTuple

from app.core.commands import AddInstrument, SetHours
from app.core.fields import Algorithm, Display
from app.core.market.hours import MONDAY_TO_FRIDAY, Period
from app.core.market.instruments import MONTH_CODES, Instrument, Leg
from app.core.parsing import parse
from app.rulebooks.products import calendar_buys_far_month

_MONTHLY, _QUARTERLY, _GRAIN = MONTH_CODES, "HMUZ", "HKNUZ"


class Product(NamedTuple):
    code: str
    name: str
    rulebook: str
    group: str
    tick: str
    price: str
    months: str
    display: Display = "decimal"
    algorithm: Algorithm = "fifo"


class Options(NamedTuple):
    product: str
    tick: str
    display: Display
    premium: str


PRODUCTS = (
    Product("MWE", "Spring wheat", "miax-2024", "hard_red_spring_wheat", "0.25", "610", _GRAIN, "eighths"),
    Product("CL", "Crude oil", "cme-2021", "nymex_energy", "0.01", "72", _MONTHLY),
    Product("GC", "Gold", "cme-2021", "comex_metals", "0.10", "2650", "GJMQVZ"),
    Product("ES", "E-mini S&P 500", "cme-2021", "cme_equity", "0.25", "6050", _QUARTERLY),
    Product("ZN", "10-year note", "cme-2021", "cbot_treasury", "0.015625", "112.5", _QUARTERLY, "32nds"),
    Product("SR3", "Three-month SOFR", "cme-2021", "cme_rates", "0.005", "96.1", _QUARTERLY, algorithm="allocation"),
    Product("6E", "Euro FX", "cme-2021", "cme_fx", "0.00005", "1.085", _QUARTERLY),
    Product("DC", "Class III milk", "cme-2021", "cme_dairy", "0.01", "18.5", _MONTHLY),
    Product("ZC", "Corn", "cme-2021", "cbot_grain_oilseed", "0.25", "450", _GRAIN, "eighths"),
    Product("SB", "Sugar No. 11", "ice-2018", "all", "0.01", "19.4", "HKNV"),
    Product("KC", "Coffee C", "ice-2018", "all", "0.05", "312", _GRAIN),
)
OPTIONS = {
    "MWE": Options("OMW", "0.125", "eighths", "24"),
    "CL": Options("LO", "0.01", "decimal", "2.40"),
    "GC": Options("OG", "0.10", "decimal", "58"),
    "ZN": Options("OZN", "0.015625", "64ths", "1.125"),
    "6E": Options("EUU", "0.0001", "decimal", "0.0142"),
    "ZC": Options("OZC", "0.125", "eighths", "16"),
}
_CHAIN, _STRIKES_EACH_SIDE = "CL", 10
_RANKS = 6
SPREAD_TICKS = {"MWE": "0.25", "CL": "0.01", "ES": "0.05"}

# The demo trades on `always`, so that it works at any hour. These are the contracts' own hours, to look at.
REAL_HOURS = (
    SetHours(
        "dairy",
        "America/Chicago",
        (Period(MONDAY_TO_FRIDAY[:4], time(17), time(16)), Period(("fri",), time(17), time(13, 55))),
    ),
    SetHours(
        "wheat",
        "America/Chicago",
        (Period(MONDAY_TO_FRIDAY, time(19), time(7, 45)), Period(MONDAY_TO_FRIDAY, time(8, 30), time(13, 30))),
    ),
    SetHours("sugar", "America/New_York", (Period(MONDAY_TO_FRIDAY, time(3, 30), time(13)),)),
    SetHours("coffee", "America/New_York", (Period(MONDAY_TO_FRIDAY, time(4, 15), time(13, 30)),)),
)


def listings(today: date) -> list[AddInstrument]:
    """Front months first, since the first listed make the default watchlist."""
    ranked = sorted((pair for product in PRODUCTS for pair in _listings(product, today)), key=lambda pair: pair[0])
    return [parse(stated, AddInstrument) for _, stated in ranked]


def sample_price(instrument: Instrument) -> Decimal | None:
    """For a listing with no reference price, such as a spread of futures."""
    code = instrument.contracts[0].product
    for product in PRODUCTS:
        if product.code == code:
            if not instrument.legs:
                return Decimal(product.price)
            # The far month is dearer, so a calendar that buys the near one has a negative price.
            return Decimal(product.tick) * (-12 if instrument.legs[0].weight > 0 else 12)
    return next((Decimal(each.premium) for each in OPTIONS.values() if each.product == code), None)


def _listings(product: Product, today: date) -> Iterator[tuple[int, dict[str, Any]]]:
    coming = (divmod(today.year * 12 + today.month + ahead, 12) for ahead in range(1, 14))
    months = [date(year, month + 1, 1) for year, month in coming if MONTH_CODES[month] in product.months][:2]
    shared: dict[str, Any] = {"rulebook": product.rulebook, "group": product.group, "hours": "always"}
    future = shared | {"display": product.display, "algorithm": product.algorithm}
    for rank, month in zip((0, 2 if product.code in SPREAD_TICKS else 4), months, strict=True):
        details = {"product": product.code, "expiry": f"{month:%Y-%m}", "description": f"{product.name}, {month:%b %Y}"}
        details |= {"kind": "future", "tick": product.tick, "last_trade_at": f"{month:%Y-%m}-15T19:00:00Z"}
        yield rank, future | details | {"symbol": product.code + _code(month)}
    if options := OPTIONS.get(product.code):
        yield from ((rank, shared | each) for rank, each in _options(product, options, months))
    if tick := SPREAD_TICKS.get(product.code):
        front, back = (product.code + _code(month) for month in months)
        sign = -1 if calendar_buys_far_month(product.group) else 1
        spread = future | {
            "legs": (Leg(front, sign), Leg(back, -sign)),
            "description": f"{product.name} calendar spread",
        }
        yield 3, spread | {"symbol": f"{front}-{back}", "kind": "spread", "tick": tick}


def _options(product: Product, options: Options, months: list[date]) -> Iterator[tuple[int, dict[str, Any]]]:
    """A call and a put at the money. One product has a whole chain, a straddle and a covered call."""
    price, has_chain = Decimal(product.price), product.code == _CHAIN
    priced = {"tick": options.tick, "display": options.display}
    for ahead, month in enumerate(months if has_chain else months[:1]):
        series = options.product + _code(month)
        for away in range(-_STRIKES_EACH_SIDE, _STRIKES_EACH_SIDE + 1) if has_chain else (0,):
            for rank, right in ((1, "call"), (3 if has_chain else 5, "put")):
                stated = {
                    "symbol": f"{series} {right[0].upper()}{price + away}",
                    "description": f"{product.name} {price + away} {right}, {month:%b %Y}",
                    "product": options.product,
                    "underlying": product.code,
                    "underlying_symbol": product.code + _code(month),
                    "expiry": f"{month:%Y-%m}",
                    "strike": str(price + away),
                    "last_trade_at": f"{month - timedelta(10)}T19:30:00Z",
                    "reference_price": _premium(options, -away if right == "call" else away, ahead),
                }
                yield _RANKS if away or ahead else rank, priced | stated | {"kind": "option", "right": right}
    if has_chain:
        series, future = options.product + _code(months[0]), product.code + _code(months[0])
        call, put, hedge = (
            Leg(f"{series} C{price}", 1),
            Leg(f"{series} P{price}", 1),
            Leg(future, None, f"{price:.2f}", "-0.5"),
        )
        for name, legs in (("straddle", (put, call)), (f"call vs {future} {price:.2f} -50d", (call, hedge))):
            yield 3, priced | {"symbol": f"{series} {price} {name}", "kind": "spread", "legs": legs}


def _premium(options: Options, in_the_money: int, months_ahead: int) -> str:
    """By the normal model, scaled so that the front month at the money has the stated premium."""
    normal, tick = NormalDist(), Decimal(options.tick)
    spread = float(options.premium) / normal.pdf(0) * (1 + months_ahead / 2) ** 0.5
    value = in_the_money * normal.cdf(in_the_money / spread) + spread * normal.pdf(in_the_money / spread)
    return f"{round(Decimal(value) / tick) * tick:f}"


def _code(month: date) -> str:
    return f"{MONTH_CODES[month.month - 1]}{month.year % 10}"
