"""The rules written the slow and obvious way, for one instrument, to compare the engine with."""

from dataclasses import dataclass
from itertools import count


@dataclass(eq=False)
class Order:
    id: str
    owner: str
    side: str
    price: int
    left: int
    filled: int = 0
    place: int = 0

    @property
    def sign(self):
        return 1 if self.side == "buy" else -1


class NaiveBook:
    def __init__(self, algorithm):
        self.algorithm = algorithm
        self.resting, self.trades, self.entered, self.top = [], [], [], {}
        self.places = count(1)

    def side(self, side):
        return sorted(
            (each for each in self.resting if each.side == side), key=lambda each: (-each.price * each.sign, each.place)
        )

    def depth(self, side):
        levels = {}
        for each in self.side(side):
            levels[each.price] = levels.get(each.price, 0) + each.left
        return list(levels.items())

    def betters(self, side, price):
        return all((price - each.price) * each.sign > 0 for each in self.side(side))

    def find(self, order_id):
        return next((each for each in self.resting if each.id == order_id), None)

    def remove(self, order):
        self.resting.remove(order)
        if self.top.get(order.side) is order:
            del self.top[order.side]

    def enter(self, order, rests=True):
        self.entered.append((order.side, order.price))
        self.take(order)
        if rests:
            self.rest(order)

    def rest(self, order):
        if order.left:
            if self.betters(order.side, order.price):
                self.top[order.side] = order
            order.place = next(self.places)
            self.resting.append(order)

    def amend(self, order, price, total):
        if total <= order.filled:
            self.remove(order)
        elif price == order.price and total <= order.filled + order.left:
            order.left = total - order.filled
        else:
            self.remove(order)
            order.price, order.left = price, total - order.filled
            self.enter(order)

    def trade(self, one, other, price, lots):
        buy, sell = (one, other) if one.side == "buy" else (other, one)
        self.trades.append((buy.id, sell.id, price, lots))
        for order in (buy, sell):
            order.left -= lots
            order.filled += lots
            if not order.left and order in self.resting:
                self.remove(order)

    def take(self, incoming, before=float("inf")):
        while incoming.left:
            reachable = [
                each
                for each in self.side("sell" if incoming.side == "buy" else "buy")
                if (incoming.price - each.price) * incoming.sign > 0
                or (each.price == incoming.price and each.place < before)
            ]
            if not reachable:
                return
            level = (
                reachable[:1]
                if self.algorithm == "fifo"
                else [each for each in reachable if each.price == reachable[0].price]
            )
            if own := [each for each in level if each.owner == incoming.owner]:
                self.remove(own[0])
                continue
            for resting, lots in self.shares(level, incoming.left).items():
                if lots:
                    self.trade(resting, incoming, resting.price, lots)

    def shares(self, level, lots):
        shares = dict.fromkeys(level, 0)
        top = self.top.get(level[0].side) if self.algorithm == "allocation" else None
        if top in level:
            shares[top] = min(top.left, lots)
        others = [each for each in level if each is not top]
        pool, to_share = sum(each.left for each in others), lots - sum(shares.values())
        for each in others:
            share = min(each.left, to_share * each.left // pool)
            shares[each] = share if share >= 2 else 0
        for each in level:
            shares[each] += min(each.left - shares[each], lots - sum(shares.values()))
        return shares

    def rfc(self, buy, sell, rests, allocation=0, before=float("inf")):
        self.entered += [("buy", buy.price), ("sell", sell.price)]
        if allocation:
            self.trade(buy, sell, buy.price, allocation)
        self.take(buy, before)
        self.take(sell, before)
        if min(buy.left, sell.left):
            self.trade(buy, sell, buy.price, min(buy.left, sell.left))
        if rests:
            self.rest(buy)
            self.rest(sell)
