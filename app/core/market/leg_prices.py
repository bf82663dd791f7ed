"""A price for each leg of a trade in a spread. Times their ratios, they add up to the traded price exactly."""

from collections.abc import Mapping
from fractions import Fraction
from math import lcm
from typing import Protocol

from app.core.market.instruments import Instrument
from app.core.market.ladder import Ladder
from app.core.market.leg_sharing import MovableLeg, share_out
from app.core.market.market import Market
from app.core.market.orders import PricedLeg, Trade
from app.core.market.prices import to_decimal


class Markets(Protocol):
    instruments: dict[str, Instrument]
    markets: dict[str, Market]

    def last_trade(self, symbol: str) -> Trade | None: ...


def price_legs(state: Markets, spread: Instrument, traded: Fraction) -> tuple[PricedLeg, ...]:
    """In the order of the spread's legs. Empty if they cannot be priced."""
    if any(leg.symbol not in state.instruments for leg in spread.legs):
        return ()
    ratios = [(state.instruments[leg.symbol], leg.ratio) for leg in spread.legs if leg.ratio]
    prices = _prices(state, ratios, traded)
    if prices is None:
        return ()
    priced = []
    for leg in spread.legs:
        instrument = state.instruments[leg.symbol]
        price = leg.price or to_decimal(int(prices[leg.symbol] / Fraction(instrument.tick)), instrument.tick)
        inner = price_legs(state, instrument, Fraction(price)) if instrument.legs else ()
        priced.append(PricedLeg(leg, price, instrument.display, inner))
    return tuple(priced)


def fair_price(state: Markets, instrument: Instrument) -> Fraction | None:
    """It may lie between ticks."""
    tick, market = Fraction(instrument.tick), state.markets.get(instrument.symbol)
    if market and (bid := market.book.bids.best) and (offer := market.book.offers.best):
        return (bid.price + offer.price) * tick / 2
    last = state.last_trade(instrument.symbol)
    if last and last.edition == instrument.edition:
        return last.price * tick
    if instrument.reference_price:
        return Fraction(instrument.reference_price)
    return _fair_price_from_legs(state, instrument) if instrument.legs else None


def _fair_price_from_legs(state: Markets, spread: Instrument) -> Fraction | None:
    total = Fraction(0)
    for leg in spread.legs:
        if leg.ratio:
            instrument = state.instruments.get(leg.symbol)
            price = fair_price(state, instrument) if instrument else None
            if price is None:
                return None
            total += leg.ratio * price
    return total


def _prices(state: Markets, ratios: list[tuple[Instrument, int]], traded: Fraction) -> dict[str, Fraction] | None:
    unit = Fraction(1, lcm(traded.denominator, *(Fraction(each.tick).denominator for each, _ in ratios)))

    def start_at(instrument: Instrument, ratio: int, price: Fraction) -> MovableLeg:
        ladder, may_be_negative = Ladder(instrument, unit), _may_be_negative(instrument, state.instruments)
        rung = ladder.nearest_rung(price / unit)
        return MovableLeg(ratio, ladder, rung if may_be_negative else max(rung, 0), may_be_negative)

    legs = {
        instrument.symbol: start_at(instrument, ratio, fair)
        for instrument, ratio in ratios
        if (fair := fair_price(state, instrument)) is not None
    }
    if len(legs) == 1 and [each.kind for each, _ in ratios] == ["future", "future"]:
        (known,) = legs.values()
        other, ratio = next(pair for pair in ratios if pair[0].symbol not in legs)
        legs[other.symbol] = start_at(other, ratio, (traded - known.ratio * known.price * unit) / ratio)
    if len(legs) < len(ratios):
        return None
    symbols = [each.symbol for each, _ in ratios]
    prices = share_out([legs[symbol] for symbol in symbols], int(traded / unit))
    return None if prices is None else {symbol: price * unit for symbol, price in zip(symbols, prices, strict=True)}


def _may_be_negative(instrument: Instrument, listed: Mapping[str, Instrument]) -> bool:
    """An option may not, and so neither may a spread that only buys options."""
    if not instrument.legs:
        return instrument.kind != "option"
    return any(
        leg.ratio < 0 or leg.symbol not in listed or _may_be_negative(listed[leg.symbol], listed)
        for leg in instrument.legs
        if leg.ratio
    )
