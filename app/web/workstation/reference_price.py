"""What a price can be held against: an instrument's own market, or else that of its legs."""

from fractions import Fraction
from math import ceil, floor
from typing import NamedTuple

from app.core.market.instruments import Instrument
from app.desk.view import View
from app.store.database import Connection
from app.store.trading import list_trades


class Reference(NamedTuple):
    low: int
    high: int
    source: str


def reference_of(view: View, connection: Connection, instrument: Instrument) -> Reference | None:
    """In its ticks."""
    if found := _prices(view, connection, instrument):
        low, high, source = found
        return Reference(floor(low / Fraction(instrument.tick)), ceil(high / Fraction(instrument.tick)), source)
    return None


def _prices(view: View, connection: Connection, instrument: Instrument) -> tuple[Fraction, Fraction, str] | None:
    book, tick = view.book(instrument.symbol), Fraction(instrument.tick)
    own = [level.price for side in (book.bids, book.offers) if (level := side.best)] or [
        trade.price
        for trade in list_trades(connection, instrument.symbol, None, 1).items
        if trade.edition == instrument.edition
    ]
    if own:
        return min(own) * tick, max(own) * tick, "the market"
    listed = instrument.reference_price
    # Legs in different products are in different units, which only the exchange's own figure allows for.
    comparable = not listed or len({each.product for each in instrument.contracts}) == 1
    if instrument.legs and comparable and (found := _from_legs(view, connection, instrument)):
        return found
    return (Fraction(listed), Fraction(listed), "its reference price") if listed else None


def _from_legs(view: View, connection: Connection, spread: Instrument) -> tuple[Fraction, Fraction, str] | None:
    """A hedge has its own fixed price, and is no part of the strategy's."""
    low = high = Fraction(0)
    for leg in spread.legs:
        if leg.ratio:
            if (each := view.instruments.get(leg.symbol)) is None or (found := _prices(view, connection, each)) is None:
                return None
            least, most = sorted((found[0] * leg.ratio, found[1] * leg.ratio))
            low, high = low + least, high + most
    return low, high, "the market in its legs"
