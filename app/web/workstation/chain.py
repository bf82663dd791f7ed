"""The option chain: one series' calls and puts by strike, about the money."""

from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import NamedTuple

from app.core.market.instruments import Instrument
from app.core.market.volatility import Implied, Model
from app.core.reference.underlying import underlying_of
from app.desk.view import View
from app.store.database import Connection
from app.text.prices import show_average, show_price
from app.text.strategies import series_of, strike_of, strike_text
from app.web.workstation.greeks import FairPrice, fair_prices, future_price, implied_by, model_for

EACH_SIDE = 15
_SHORT_PRICE = len("10.25")


class Strike(NamedTuple):
    text: str
    call: Instrument | None
    put: Instrument | None


class Chain(NamedTuple):
    key: str
    others: dict[str, str]  # each series on the same product, by its key
    strikes: list[Strike]
    money: str  # the strike nearest the future's price when the chain was opened
    page: int  # how many screens above or below the money
    has_lower: bool
    has_higher: bool
    future: Instrument | None
    lowest: Instrument  # of the whole series, which decides its model
    has_long_prices: bool  # which take a roomier layout

    @property
    def options(self) -> list[Instrument]:
        return [each for strike in self.strikes for each in (strike.call, strike.put) if each]


class Figures(NamedTuple):
    """One option's volatility and delta, as a broker says them."""

    volatility: str
    delta: str
    price: FairPrice  # that they come from


class ChainPrices(NamedTuple):
    """What changes while the chain is open."""

    future: Instrument | None
    money: str
    future_price: str = ""
    future_source: str = ""
    model: Model = "black"
    figures: Mapping[str, Figures] = {}  # by symbol
    lacks_expiry: bool = False


def series_key(option: Instrument) -> str:
    return f"{option.month} {option.contracts[0].product}"


def load_chain(view: View, connection: Connection, shown: Instrument, key: str, page: int) -> Chain | None:
    """The series with this key, or else the one that goes with the instrument on the screen."""
    listed = list(view.instruments.values())
    not_options = {each.symbol: each for each in listed if each.crosses_as == "future"}
    all_series = _related_series(shown, listed)
    if not all_series:
        return None
    futures = {name: _future_of(options, not_options) for name, options in all_series.items()}
    if key not in all_series:
        key = _series_for(shown, all_series, futures)
    strikes = _strikes(all_series[key])
    money = _at_the_money(view, connection, strikes, futures[key])
    centre = min(max(money + page * 2 * EACH_SIDE, 0), len(strikes) - 1)
    first = max(min(centre - EACH_SIDE, len(strikes) - 2 * EACH_SIDE - 1), 0)
    last = first + 2 * EACH_SIDE + 1
    return Chain(
        key=key,
        others={name: series_of(options[0]) for name, options in all_series.items()},
        strikes=strikes[first:last],
        money=strikes[money].text,
        page=page,
        has_lower=first > 0,
        has_higher=last < len(strikes),
        future=futures[key],
        lowest=min(all_series[key], key=strike_of),
        has_long_prices=_has_long_prices(view, strikes[first:last]),
    )


def price_chain(view: View, connection: Connection, chain: Chain, now: int) -> ChainPrices:
    """Only the strikes on the screen are valued, however many are listed."""
    future = view.instruments.get(chain.future.symbol) if chain.future else None
    level = future_price(view, connection, future) if future else None
    if future is None or level is None:
        return ChainPrices(future, chain.money)
    latest = (view.instruments.get(each.symbol) for each in chain.options)
    options = [each for each in latest if each and each.underlying_symbol in (None, future.symbol)]
    dated = [each for each in options if each.last_trade_at is not None]
    model, prices = model_for(future, level, [chain.lowest]), fair_prices(view, connection, dated)
    figures = {}
    for option in dated:
        if found := implied_by(option, prices.get(option.symbol), level, model, now):
            figures[option.symbol] = Figures(_volatility_text(found, model), _delta_text(found), prices[option.symbol])
    ticks = level.value / Fraction(future.tick)
    return ChainPrices(
        future=future,
        money=_money_on_screen(chain, level.value),
        future_price=show_average(ticks.numerator, ticks.denominator, future),
        future_source=level.source,
        model=model,
        figures=figures,
        lacks_expiry=bool(options) and not dated,
    )


def _related_series(shown: Instrument, listed: Iterable[Instrument]) -> dict[str, list[Instrument]]:
    """The options of each series, earliest month first."""
    products = {shown.contracts[0].product, shown.contracts[0].underlying} - {None}
    found: dict[str, list[Instrument]] = {}
    for each in listed:
        contract = each.contracts[0]
        is_related = contract.product in products or contract.underlying in products
        if each.right and (is_related or each.underlying_symbol == shown.symbol):
            found.setdefault(series_key(each), []).append(each)
    return {key: found[key] for key in sorted(found)}


def _future_of(series: list[Instrument], listed: Mapping[str, Instrument]) -> Instrument | None:
    """An option that names its contract knows better than one that does not."""
    return underlying_of(next((each for each in series if each.underlying_symbol), series[0]), listed)


def _series_for(
    shown: Instrument, all_series: Mapping[str, list[Instrument]], futures: Mapping[str, Instrument | None]
) -> str:
    """An option's own series. For a future, the last that is on it, which is its own month's before any mid-curve."""
    if shown.crosses_as == "option" and series_key(shown) in all_series:
        return series_key(shown)
    on_it = [key for key, future in futures.items() if future and future.symbol == shown.symbol]
    later = [key for key, options in all_series.items() if options[0].month >= shown.month]
    if on_it:
        return next((key for key in on_it if key in later), on_it[-1])
    return (later or list(all_series))[0]


def _strikes(options: Iterable[Instrument]) -> list[Strike]:
    rights: dict[str, dict[str | None, Instrument]] = {}
    for each in sorted(options, key=strike_of):
        rights.setdefault(strike_text(each), {})[each.right] = each
    return [Strike(text, pair.get("call"), pair.get("put")) for text, pair in rights.items()]


def _at_the_money(view: View, connection: Connection, strikes: list[Strike], future: Instrument | None) -> int:
    """By the future's price; or else where call and put are nearest in value; or else the middle."""
    if future and (level := future_price(view, connection, future)):
        return _nearest(strikes, level.value)
    values = ((n, _value(view, each.call), _value(view, each.put)) for n, each in enumerate(strikes))
    gaps = {n: abs(call - put) for n, call, put in values if call and put}
    return min(gaps, key=gaps.__getitem__, default=len(strikes) // 2)


def _nearest(strikes: list[Strike], price: Fraction) -> int:
    return min(range(len(strikes)), key=lambda n: abs(Fraction(strikes[n].text) - price))


def _money_on_screen(chain: Chain, price: Fraction) -> str:
    """Blank if the future's price lies among the strikes that are not shown."""
    is_below = chain.has_lower and price < Fraction(chain.strikes[0].text)
    is_above = chain.has_higher and price > Fraction(chain.strikes[-1].text)
    return "" if is_below or is_above else chain.strikes[_nearest(chain.strikes, price)].text


def _value(view: View, option: Instrument | None) -> Fraction | None:
    if option is None:
        return None
    book = view.book(option.symbol)
    best = book.bids.best or book.offers.best
    return best.price * Fraction(option.tick) if best else Fraction(option.reference_price or 0)


def _has_long_prices(view: View, strikes: list[Strike]) -> bool:
    options = (each for strike in strikes for each in (strike.call, strike.put) if each)
    prices = (show_price(int((_value(view, each) or 0) / Fraction(each.tick)), each) for each in options)
    return any(len(price) > _SHORT_PRICE for price in prices)


def _volatility_text(found: Implied, model: Model) -> str:
    """A rate future's volatility is under 1%, and so needs another place."""
    if model == "normal":
        return f"{found.volatility:,.0f}" if found.volatility >= 99.95 else f"{found.volatility:#.3g}"
    return f"{found.volatility:.2%}" if found.volatility < 0.02 else f"{found.volatility:.1%}"


def _delta_text(found: Implied) -> str:
    return f"{round(found.delta * 100)}d".replace("-", "−")
