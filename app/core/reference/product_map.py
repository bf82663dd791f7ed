"""Where an exchange's products belong, and so what a plain Globex symbol stands for when nobody has listed it."""

import re
from collections.abc import Callable, Mapping
from decimal import Decimal

from msgspec import Struct

from app.core.market.instruments import MONTH_CODES, Contract, Instrument, Leg
from app.core.times import to_datetime

PRODUCT_MAP = "product_map"
# An imported cross keeps its price as the file wrote it, and is judged whatever the hours, so these only fill a place.
ANY_TICK = "0.00000001"
ANY_HOURS = "always"

_OUTRIGHT = re.compile(
    rf"(?P<product>[A-Z0-9]+)(?P<month>[{MONTH_CODES}])(?P<year>[0-9]{{1,2}})"
    r"(?: (?P<right>[CP])(?P<strike>-?[0-9]{1,9}(?:\.[0-9]{1,6})?))?"
)
_MONTHS_IT_MAY_TRADE_ON = 3  # a three-month SOFR future is named for the month in which its period begins


class MappedProduct(Struct, frozen=True, omit_defaults=True):
    rulebook: str
    group: str
    hours: str = ""  # blank if no schedule fits
    underlying: str = ""  # the future's code, if this is an option product
    strike_scale: str = ""  # what the strikes in CME's definitions are multiplied by, if not by CME's rule


class ProductChanges(Struct, frozen=True):
    """A desk's own changes to the map that is shipped. None takes a product out."""

    products: dict[str, MappedProduct | None] = {}


class MappedInstrument(Instrument, frozen=True):
    """It was worked out from its symbol, and is on no record."""


class ProductMap:
    def __init__(self, products: Mapping[str, MappedProduct], buys_far_month: Callable[[str], bool]) -> None:
        self.products = products
        self._buys_far_month = buys_far_month  # whether a group's calendars do

    def instrument(self, symbol: str, at: int) -> MappedInstrument | None:
        """A future (ESH7), an option (OZNH7 C1125) or a spread of two futures (ESH7-ESM7), as traded at that time."""
        symbol = " ".join(symbol.upper().split())
        return self._outright(symbol, at) or self._spread(symbol, at)

    def codes_in(self, text: str) -> set[str]:
        """For a product's code, alone or with a month: that code and its underlying's."""
        text = text.strip().upper()
        found = _OUTRIGHT.fullmatch(text)
        code = found["product"] if found and text not in self.products else text
        product = self.products.get(code)
        return {code, product.underlying or code} if product else set()

    def _outright(self, symbol: str, at: int) -> MappedInstrument | None:
        found = _OUTRIGHT.fullmatch(symbol)
        if found is None or (product := self.products.get(found["product"])) is None:
            return None
        code, is_option = found["product"], found["right"] is not None
        if product.underlying and not is_option:
            return None
        expiry = _expiry(found["month"], found["year"], at)
        # The strike is in the symbol's own units, which only tell one option from another.
        option = Contract(code, expiry, Decimal(found["strike"]), product.underlying or code) if is_option else None
        return MappedInstrument(
            symbol=symbol,
            rulebook=product.rulebook,
            group=product.group,
            kind="option" if is_option else "future",
            tick=ANY_TICK,
            hours=product.hours or ANY_HOURS,
            contracts=(option or Contract(code, expiry),),
            listed_at=at,
            right=("call" if found["right"] == "C" else "put") if is_option else None,
        )

    def _spread(self, symbol: str, at: int) -> MappedInstrument | None:
        first, second = (self._outright(each, at) for each in symbol.partition("-")[::2])
        if first is None or second is None or first.symbol == second.symbol or "option" in (first.kind, second.kind):
            return None
        if (first.rulebook, first.group) != (second.rulebook, second.group):
            return None
        is_calendar = first.contracts[0].product == second.contracts[0].product
        sign = -1 if is_calendar and first.month < second.month and self._buys_far_month(first.group) else 1
        return MappedInstrument(
            symbol=symbol,
            rulebook=first.rulebook,
            group=first.group,
            kind="spread",
            tick=ANY_TICK,
            hours=first.hours,
            contracts=first.contracts + second.contracts,
            listed_at=at,
            legs=(Leg(first.symbol, sign), Leg(second.symbol, -sign)),
        )


def _expiry(month_code: str, digits: str, at: int) -> str:
    """A symbol gives only the last digit or two of its year."""
    today, month, cycle = to_datetime(at), MONTH_CODES.index(month_code) + 1, 10 ** len(digits)
    year = today.year + (int(digits) - today.year) % cycle
    months_since_last_cycle = (today.year - year + cycle) * 12 + today.month - month
    if months_since_last_cycle <= _MONTHS_IT_MAY_TRADE_ON:
        year -= cycle
    return f"{year:04}-{month:02}"
