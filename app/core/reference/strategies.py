"""When two spreads are one strategy, and what a fill in one comes to in each leg."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from decimal import ROUND_HALF_UP, Decimal
from fractions import Fraction
from typing import NamedTuple

from app.core.fields import OPPOSITE, Side
from app.core.market.instruments import Instrument, Leg

# Lots of each outright, known by its symbol and any fixed price.
Weights = dict[tuple[str, Decimal | None], Fraction]
Shape = frozenset[tuple[tuple[str, Decimal | None], Fraction]]


class LegFill(NamedTuple):
    symbol: str
    side: Side
    quantity: int
    price: str | None


class Twin(NamedTuple):
    """Buying one of the legs asked about is buying `multiple` of this instrument."""

    instrument: Instrument
    multiple: Fraction

    @classmethod
    def itself(cls, instrument: Instrument) -> "Twin":
        return cls(instrument, Fraction(1))

    @property
    def relation(self) -> str:
        way = "buy" if self.multiple > 0 else "sell"
        if abs(self.multiple) == 1:
            return f"To buy yours, {way} it: it is {'the same' if way == 'buy' else 'the other'} way round."
        return f"To buy one of yours, {way} {abs(self.multiple)} of it."


def leg_fills(legs: Iterable[Leg], side: Side, lots: int | Sequence[int]) -> list[LegFill]:
    """A hedge is rounded to the nearest lot, and a half away from zero, in each fill by itself."""
    fills = [lots] if isinstance(lots, int) else lots
    return [
        LegFill(
            leg.symbol,
            side if leg.weight > 0 else OPPOSITE[side],
            sum(int((abs(leg.weight) * each).to_integral_value(ROUND_HALF_UP)) for each in fills),
            leg.price,
        )
        for leg in legs
    ]


def finest_leg(legs: Iterable[tuple[Instrument, Leg]]) -> Instrument:
    """The leg that a strategy's price is written like: its finest option, or with none its finest leg."""
    priced = (instrument for instrument, leg in legs if leg.ratio)
    return min(priced, key=lambda each: (each.crosses_as != "option", Decimal(each.tick)))


def outright_weights(legs: Iterable[Leg], listed: Mapping[str, Instrument]) -> Weights:
    """A leg that is itself a spread is taken apart."""
    weights: Weights = defaultdict(Fraction)
    for leg in legs:
        inner = listed[leg.symbol].legs if leg.symbol in listed else ()
        parts = outright_weights(inner, listed) or {
            (leg.symbol, Decimal(leg.price) if leg.price else None): Fraction(1)
        }
        for part, weight in parts.items():
            weights[part] += weight * Fraction(leg.weight)
    return {part: weight for part, weight in weights.items() if weight}


def shape_of(weights: Weights) -> tuple[Shape, Fraction]:
    """The same for legs in any order, reversed or multiplied; and how many of that shape they are."""
    unit = weights[min(weights, key=str)] if weights else Fraction(1)
    return frozenset((part, weight / unit) for part, weight in weights.items()), unit


def find_twin(legs: Iterable[Leg], listed: Mapping[str, Instrument]) -> Twin | None:
    weights = outright_weights(legs, listed)
    if len(weights) < 2:
        return next((Twin(listed[symbol], weight) for (symbol, _), weight in weights.items()), None)
    (shape, unit), contract = shape_of(weights), listed[next(iter(weights))[0]].contracts[0]
    for other in listed.values():
        if other.legs and contract in other.contracts:
            theirs, their_unit = shape_of(outright_weights(other.legs, listed))
            if theirs == shape:
                return Twin(other, unit / their_unit)
    return None
