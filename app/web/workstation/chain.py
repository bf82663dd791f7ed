"""The option chain: one series' calls and puts by strike, about the money."""

from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

from app.core.market.instruments import Instrument
from app.core.reference.underlying import underlying_of
from app.desk.view import View
from app.store.database import Connection
from app.text.strategies import series_of, strike_of, strike_text
from app.web.workstation.reference_price import reference_of

EACH_SIDE = 15


class Strike(NamedTuple):
    text: str
    call: Instrument | None
    put: Instrument | None


class Chain(NamedTuple):
    key: str
    others: dict[str, str]  # each series on the same future, by its key
    strikes: list[Strike]
    money: str  # the strike nearest the future's price
    page: int  # how many screens above or below the money
    has_lower: bool
    has_higher: bool


def series_key(option: Instrument) -> str:
    return f"{option.month} {option.contracts[0].product}"


def load_chain(view: View, connection: Connection, shown: Instrument, key: str, page: int) -> Chain | None:
    """The series with this key, or else the one that goes with the instrument on the screen."""
    contract, listed = shown.contracts[0], list(view.instruments.values())
    family = {contract.product, contract.underlying} - {None}
    options = [x for x in listed if x.right and family & {x.contracts[0].product, x.contracts[0].underlying}]
    series = dict(sorted({series_key(each): each for each in options}.items()))
    if not series:
        return None
    if key not in series:
        later = (name for name, each in series.items() if each.month >= shown.month)
        key = series_key(shown) if series_key(shown) in series else next(later, next(iter(series)))
    strikes = _strikes(each for each in options if series_key(each) == key)
    money = _at_the_money(view, connection, strikes, underlying_of(series[key], view.instruments))
    centre = min(max(money + page * 2 * EACH_SIDE, 0), len(strikes) - 1)
    first = max(min(centre - EACH_SIDE, len(strikes) - 2 * EACH_SIDE - 1), 0)
    last = first + 2 * EACH_SIDE + 1
    names = {name: series_of(each) for name, each in series.items()}
    return Chain(key, names, strikes[first:last], strikes[money].text, page, first > 0, last < len(strikes))


def _strikes(options: Iterable[Instrument]) -> list[Strike]:
    rights: dict[str, dict[str | None, Instrument]] = {}
    for each in sorted(options, key=strike_of):
        rights.setdefault(strike_text(each), {})[each.right] = each
    return [Strike(text, pair.get("call"), pair.get("put")) for text, pair in rights.items()]


def _at_the_money(view: View, connection: Connection, strikes: list[Strike], future: Instrument | None) -> int:
    """By the future's price; or else where call and put are nearest in value; or else the middle."""
    if future and (found := reference_of(view, connection, future)):
        price = (found.low + found.high) * Fraction(future.tick) / 2
        return min(range(len(strikes)), key=lambda n: abs(Fraction(strikes[n].text) - price))
    values = ((n, _value(view, each.call), _value(view, each.put)) for n, each in enumerate(strikes))
    gaps = {n: abs(call - put) for n, call, put in values if call and put}
    return min(gaps, key=gaps.__getitem__, default=len(strikes) // 2)


def _value(view: View, option: Instrument | None) -> Fraction | None:
    if option is None:
        return None
    book = view.book(option.symbol)
    best = book.bids.best or book.offers.best
    return best.price * Fraction(option.tick) if best else Fraction(option.reference_price or 0)
