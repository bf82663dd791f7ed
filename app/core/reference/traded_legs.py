"""What one side of some trades in a spread has to book."""

from collections.abc import Sequence
from typing import NamedTuple

from app.core.fields import Display, Side
from app.core.market.instruments import Instrument
from app.core.market.orders import PricedLeg, Trade
from app.core.reference.strategies import leg_fills


class TradedLeg(NamedTuple):
    symbol: str
    side: Side
    quantity: int
    price: str | None
    display: Display = "decimal"
    legs: tuple["TradedLeg", ...] = ()  # of a leg that is itself a spread


class LegGroup(NamedTuple):
    """Trades that have the same price and the same leg prices."""

    quantity: int
    price: int
    legs: tuple[TradedLeg, ...]

    @property
    def is_priced(self) -> bool:
        return all(leg.price is not None for leg in self.legs)


def traded_legs(spread: Instrument, side: Side, trade: Trade) -> tuple[TradedLeg, ...]:
    """Empty for an outright."""
    return _legs(spread, side, [trade]) if spread.legs else ()


def leg_groups(spread: Instrument, side: Side, trades: Sequence[Trade]) -> list[LegGroup]:
    """Leg prices are never averaged, so that each group's add up to its price exactly."""
    alike: dict[tuple[int, tuple[PricedLeg, ...]], list[Trade]] = {}
    for trade in trades if spread.legs else ():
        alike.setdefault((trade.price, trade.legs), []).append(trade)
    return [
        LegGroup(sum(each.quantity for each in group), group[0].price, _legs(spread, side, group))
        for group in alike.values()
    ]


def _legs(spread: Instrument, side: Side, alike: Sequence[Trade]) -> tuple[TradedLeg, ...]:
    lots = [each.quantity for each in alike]
    if alike[0].legs:
        return _priced(alike[0].legs, side, lots)
    return tuple(TradedLeg(*fill) for fill in leg_fills(spread.legs, side, lots))


def _priced(legs: Sequence[PricedLeg], side: Side, lots: list[int]) -> tuple[TradedLeg, ...]:
    traded = []
    for each, fill in zip(legs, leg_fills([each.leg for each in legs], side, lots), strict=True):
        inner = _priced(each.legs, fill.side, [abs(each.leg.ratio or 0) * one for one in lots])
        traded.append(TradedLeg(fill.symbol, fill.side, fill.quantity, each.price, each.display, inner))
    return tuple(traded)
