"""The volatility and delta that the market's prices imply. Where a price or the expiry time is missing, so are they."""

from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from math import floor
from typing import NamedTuple

from app.core.market.bounds import neighbours
from app.core.market.instruments import Instrument
from app.core.market.volatility import YEAR, Implied, Model, Terms, implied
from app.core.reference.underlying import underlying_of
from app.desk.view import View
from app.store.database import Connection
from app.store.trading import last_trades
from app.text.strategies import strike_of
from app.web.workstation.reference_price import reference_of

MIDDLE = "mid-market"


class FairPrice(NamedTuple):
    value: Fraction
    source: str

    @property
    def is_live(self) -> bool:
        return self.source == MIDDLE


class StrategyDelta(NamedTuple):
    delta: float  # 0.18 when buying one gains 0.18 futures
    future: Instrument
    future_ticks: int  # its present price, on its tick


def strategy_delta(
    view: View, connection: Connection, legs: Sequence[tuple[Instrument, int]], now: int
) -> StrategyDelta | None:
    """For option legs with signed ratios. None unless every leg has a delta, and all are on one future."""
    if not legs or any(option.right is None for option, _ in legs):
        return None
    listed = dict(view.instruments)  # this runs beside the desk, which may list another meanwhile
    future, *others = (underlying_of(option, listed) for option, _ in legs)
    if future is None or any(each != future for each in others):
        return None
    if (level := future_price(view, connection, future)) is None:
        return None
    total = 0.0
    for option, ratio in legs:
        series = [each for each in listed.values() if _in_one_series(each, option)]
        pair = [each for each in series if strike_of(each) == strike_of(option)]
        prices = fair_prices(view, connection, pair)
        delta = _leg_delta(option, pair, prices, level, model_for(future, level, series), now)
        if delta is None:
            return None
        total += ratio * delta
    return StrategyDelta(total, future, nearest_ticks(level.value, future))


def fair_prices(view: View, connection: Connection, instruments: Iterable[Instrument]) -> dict[str, FairPrice]:
    """By symbol: the middle of the book, or else the last trade, or else the reference price."""
    prices, unquoted = {}, []
    for each in instruments:
        book = view.book(each.symbol)
        bid, offer = book.bids.best, book.offers.best
        if bid and offer:
            prices[each.symbol] = FairPrice((bid.price + offer.price) * Fraction(each.tick) / 2, MIDDLE)
        else:
            unquoted.append(each)
    trades = last_trades(connection, [each.symbol for each in unquoted])
    for each in unquoted:
        trade = trades.get(each.symbol)
        if trade and trade.edition == each.edition:
            prices[each.symbol] = _within_book(view, each, FairPrice(trade.price * Fraction(each.tick), "last trade"))
        elif each.reference_price:
            prices[each.symbol] = _within_book(view, each, FairPrice(Fraction(each.reference_price), "reference price"))
    return prices


def future_price(view: View, connection: Connection, future: Instrument) -> FairPrice | None:
    """Its fair price. Failing that, the one side of its book, or for a spread the prices of its legs."""
    if found := fair_prices(view, connection, [future]).get(future.symbol):
        return found
    if (reference := reference_of(view, connection, future)) is None:
        return None
    book = view.book(future.symbol)
    source = "best bid" if book.bids.best else "best offer" if book.offers.best else "from its legs"
    return FairPrice((reference.low + reference.high) * Fraction(future.tick) / 2, source)


def model_for(future: Instrument, level: FairPrice, series: Iterable[Instrument]) -> Model:
    """One model serves a whole series, so that its strikes can be compared."""
    is_spread = future.kind == "spread"
    may_go_negative = future.low_limit is not None and Fraction(future.low_limit) < 0
    if is_spread or may_go_negative or level.value <= 0 or any(strike_of(each) <= 0 for each in series):
        return "normal"
    return "black"


def implied_by(option: Instrument, price: FairPrice | None, level: FairPrice, model: Model, now: int) -> Implied | None:
    if price is None or option.right is None or option.last_trade_at is None:
        return None
    terms = Terms(model, option.right, float(strike_of(option)), float(level.value))
    return implied(terms, float(price.value), (option.last_trade_at - now) / YEAR)


def nearest_ticks(price: Fraction, instrument: Instrument) -> int:
    ticks = price / Fraction(instrument.tick)
    return min(neighbours(floor(ticks), instrument), key=lambda each: abs(each - ticks))


def _leg_delta(
    option: Instrument,
    pair: list[Instrument],
    prices: Mapping[str, FairPrice],
    level: FairPrice,
    model: Model,
    now: int,
) -> float | None:
    """A call's delta is always one more than the put's at its strike, so either's price will do.

    The leg's own price comes first, as in the chain. No figure is ever taken from another strike.
    """
    for each in sorted(pair, key=lambda each: each.symbol != option.symbol):
        if found := implied_by(each, prices.get(each.symbol), level, model, now):
            if each.right == option.right:
                return found.delta
            return found.delta + (1 if option.right == "call" else -1)
    return None


def _in_one_series(other: Instrument, option: Instrument) -> bool:
    if other.right is None or other.last_trade_at != option.last_trade_at:
        return False
    theirs, ours = other.contracts[0], option.contracts[0]
    same_future = other.underlying_symbol == option.underlying_symbol
    return same_future and (theirs.product, theirs.expiry) == (ours.product, ours.expiry)


def _within_book(view: View, instrument: Instrument, old: FairPrice) -> FairPrice:
    """An old price is out of date once somebody bids more, or offers at less."""
    book, tick = view.book(instrument.symbol), Fraction(instrument.tick)
    if (bid := book.bids.best) and bid.price * tick > old.value:
        return FairPrice(bid.price * tick, "best bid")
    if (offer := book.offers.best) and offer.price * tick < old.value:
        return FairPrice(offer.price * tick, "best offer")
    return old
