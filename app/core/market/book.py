"""Resting orders, by price and then by time."""

from collections import OrderedDict
from collections.abc import Iterator
from itertools import islice

from sortedcontainers import SortedList

from app.core.market.orders import Depth, Order


class Level:
    __slots__ = ("orders", "price", "quantity")

    def __init__(self, price: int) -> None:
        self.price = price
        self.quantity = 0
        # A plain dict rescans its deleted slots to find its first item, which a long queue would feel.
        self.orders: OrderedDict[int, Order] = OrderedDict()


class BookSide:
    __slots__ = ("_ranks", "best", "levels", "sign", "top")

    def __init__(self, sign: int) -> None:
        self.sign = sign  # a price times this is larger when it is better
        self.levels: dict[int, Level] = {}
        self.best: Level | None = None
        self.top: Order | None = None
        self._ranks: SortedList[int] = SortedList()

    def __iter__(self) -> Iterator[Level]:
        return (self.levels[rank * self.sign] for rank in reversed(self._ranks))

    def is_bettered_by(self, price: int) -> bool:
        """An empty side is bettered by any price."""
        return self.best is None or (price - self.best.price) * self.sign > 0

    def reachable(self, limit: int) -> Iterator[Level]:
        """The levels that an opposite order with this limit could trade with, best first."""
        for level in self:
            if (level.price - limit) * self.sign < 0:
                return
            yield level

    def add(self, order: Order) -> None:
        level = self.levels.get(order.price)
        if level is None:
            level = self.levels[order.price] = Level(order.price)
            self._ranks.add(order.price * self.sign)
            if self.is_bettered_by(order.price):
                self.best = level
        level.orders[order.priority] = order
        level.quantity += order.remaining
        if order.top:
            self.top = order

    def remove(self, order: Order) -> None:
        level = self.levels[order.price]
        del level.orders[order.priority]
        level.quantity -= order.remaining
        if order is self.top:
            self.top = None
        if not level.orders:
            del self.levels[order.price]
            self._ranks.remove(order.price * self.sign)
            if level is self.best:
                self.best = self.levels[self._ranks[-1] * self.sign] if self.levels else None


class Book:
    __slots__ = ("bids", "facing", "offers", "side")

    def __init__(self) -> None:
        self.bids = BookSide(1)
        self.offers = BookSide(-1)
        self.side = {"buy": self.bids, "sell": self.offers}
        self.facing = {"buy": self.offers, "sell": self.bids}

    def depth(self, levels: int | None = None) -> Depth:
        bids, offers = (
            tuple((level.price, level.quantity) for level in islice(side, levels)) for side in (self.bids, self.offers)
        )
        return Depth(bids, offers)

    def quantity_at(self, price: int) -> int:
        level = self.bids.levels.get(price) or self.offers.levels.get(price)
        return level.quantity if level else 0

    def orders(self) -> Iterator[Order]:
        return (order for side in (self.bids, self.offers) for level in side for order in level.orders.values())
