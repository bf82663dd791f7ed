"""Moves legs from their fair prices, in whole ticks, until they add up to the traded price."""

from collections.abc import Iterator, Sequence
from itertools import count
from math import gcd
from typing import NamedTuple

from app.core.market.ladder import Ladder

# The search runs while a trade is being made, so each round has a limit: in tries, for one answer on any machine.
_MOST_TRIES = 2_500


class MovableLeg(NamedTuple):
    ratio: int
    ladder: Ladder
    rung: int
    may_be_negative: bool

    @property
    def price(self) -> int:
        return self.ladder.price(self.rung)

    def moved(self, ticks: int) -> "MovableLeg":
        """Positive ticks raise the strategy's price: a bought leg goes up, and a sold leg down."""
        rung = self.rung + (ticks if self.ratio > 0 else -ticks)
        return self._replace(rung=rung if self.may_be_negative else max(rung, 0))

    def price_worth(self, amount: int) -> int | None:
        """The price at which it adds this much to the strategy's, if it can have that price."""
        price, odd = divmod(amount, self.ratio)
        is_allowed = not odd and (price >= 0 or self.may_be_negative) and self.ladder.has(price)
        return price if is_allowed else None


def share_out(legs: Sequence[MovableLeg], traded: int) -> list[int] | None:
    """Each leg's price, or None if there are none that add up."""
    legs = _moved_evenly(legs, traded)
    prices, left = [leg.price for leg in legs], traded - _total(legs)
    for index, leg in enumerate(legs):
        price = leg.price_worth(leg.ratio * leg.price + left)
        if price is not None:
            prices[index] = price
            return prices
    return _Search(legs).prices_for(traded)


def _total(legs: Sequence[MovableLeg]) -> int:
    return sum(leg.ratio * leg.price for leg in legs)


def _moved_evenly(legs: Sequence[MovableLeg], traded: int) -> list[MovableLeg]:
    """All by the most ticks that do not overshoot. A leg that reaches zero stops there, and the others go on."""
    difference = traded - _total(legs)
    direction = 1 if difference > 0 else -1
    fits, too_many = 0, abs(difference) // min(abs(leg.ratio) * leg.ladder.finest for leg in legs) + 1
    while too_many - fits > 1:
        ticks = (fits + too_many) // 2
        if (traded - _total([leg.moved(direction * ticks) for leg in legs])) * direction >= 0:
            fits = ticks
        else:
            too_many = ticks
    return [leg.moved(direction * fits) for leg in legs]


class _Search:
    """For a remainder that no leg can take alone, as in a 2x3 that is one tick out. It tries small moves first."""

    def __init__(self, legs: Sequence[MovableLeg]) -> None:
        # The leg with the smallest step comes last, where its price is worked out and not searched for.
        self._order = sorted(range(len(legs)), key=lambda index: (-_finest_step(legs[index]), -index))
        self._legs = [legs[index] for index in self._order]
        self._divisors = [gcd(*map(_finest_step, self._legs[index:])) for index in range(len(legs))]
        self._tries = 0
        self._dead_ends: set[tuple[int, int]] = set()

    def prices_for(self, traded: int) -> list[int] | None:
        left = traded - _total(self._legs)
        reach = max(abs(leg.ratio) * leg.ladder.coarsest for leg in self._legs)
        # Beyond this the remainders only repeat, unless a leg is dragged far from its market into a finer tick band.
        farthest = 2 * len(self._legs) * reach * reach // self._divisors[0]
        while reach <= farthest:
            self._tries = 0
            self._dead_ends.clear()
            if found := self._place(0, left, reach):
                return [price for _, price in sorted(zip(self._order, found, strict=True))]
            reach *= 2
        return None

    def _place(self, index: int, left: int, reach: int) -> list[int] | None:
        """Prices for the legs from `index` on that take up `left`, with none taking more than `reach`."""
        leg, legs_to_go = self._legs[index], len(self._legs) - index
        if left % self._divisors[index] or abs(left) > reach * legs_to_go or (index, left) in self._dead_ends:
            return None
        start = leg.price
        if legs_to_go == 1:
            last = leg.price_worth(leg.ratio * start + left)
            return None if last is None else [last]
        for price in _prices_near(leg, reach):
            self._tries += 1
            if self._tries > _MOST_TRIES:
                return None
            if rest := self._place(index + 1, left - leg.ratio * (price - start), reach):
                return [price, *rest]
        self._dead_ends.add((index, left))
        return None


def _finest_step(leg: MovableLeg) -> int:
    return abs(leg.ratio) * leg.ladder.finest


def _prices_near(leg: MovableLeg, reach: int) -> Iterator[int]:
    """Nearest first."""
    start = leg.price
    yield start
    for ticks in count(1):
        either_way = (leg.ladder.price(leg.rung + ticks), leg.ladder.price(leg.rung - ticks))
        within = [price for price in either_way if abs(leg.ratio * (price - start)) <= reach]
        if not within:
            return
        yield from (price for price in within if price >= 0 or leg.may_be_negative)
