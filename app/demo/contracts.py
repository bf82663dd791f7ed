"""Sample contracts. Ticks and hours come from specification pages of varying age; prices are made up."""

from collections.abc import Iterator
from datetime import date, time
from decimal import Decimal
from typing import Any, NamedTuple

from app.core.commands import AddInstrument, SetHours
from app.core.fields import Algorithm, Display
from app.core.market.hours import MONDAY_TO_FRIDAY, Period
from app.core.market.instruments import Leg
from app.core.parsing import parse

_MONTH_CODES = "FGHJKMNQUVXZ"
_MONTHLY, _QUARTERLY, _GRAIN = _MONTH_CODES, "HMUZ", "HKNUZ"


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


def sample_price(product_code: str, is_spread: bool) -> Decimal | None:
    for product in PRODUCTS:
        if product.code == product_code:
            return Decimal(product.tick) * -12 if is_spread else Decimal(product.price)
    premiums = (Decimal(each.premium) for each in OPTIONS.values() if each.product == product_code and not is_spread)
    return next(premiums, None)


def _listings(product: Product, today: date) -> Iterator[tuple[int, dict[str, Any]]]:
    coming = (divmod(today.year * 12 + today.month + ahead, 12) for ahead in range(1, 14))
    months = [date(year, month + 1, 1) for year, month in coming if _MONTH_CODES[month] in product.months][:2]
    codes = [f"{_MONTH_CODES[month.month - 1]}{month.year % 10}" for month in months]
    shared: dict[str, Any] = {"rulebook": product.rulebook, "group": product.group, "hours": "always"}
    future = shared | {"display": product.display, "algorithm": product.algorithm}
    for rank, month, code in zip((0, 2 if product.code in SPREAD_TICKS else 4), months, codes, strict=True):
        details = {"product": product.code, "expiry": f"{month:%Y-%m}", "description": f"{product.name}, {month:%b %Y}"}
        yield rank, future | details | {"symbol": product.code + code, "kind": "future", "tick": product.tick}
    if options := OPTIONS.get(product.code):
        option = shared | {"product": options.product, "underlying": product.code, "strike": product.price}
        option |= {"expiry": f"{months[0]:%Y-%m}", "tick": options.tick, "display": options.display}
        for rank, right in ((1, "call"), (5, "put")):
            about = {"right": right, "description": f"{product.name} {product.price} {right}, {months[0]:%b %Y}"}
            symbol = f"{options.product}{codes[0]} {right[0].upper()}{product.price}"
            yield rank, option | about | {"symbol": symbol, "kind": "option"}
    if tick := SPREAD_TICKS.get(product.code):
        front, back = (product.code + code for code in codes)
        spread = future | {"legs": (Leg(front, 1), Leg(back, -1)), "description": f"{product.name} calendar spread"}
        yield 3, spread | {"symbol": f"{front}-{back}", "kind": "spread", "tick": tick}
