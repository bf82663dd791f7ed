"""Matches incoming orders with resting ones, and notes every change as a fact."""

from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from msgspec.structs import replace

from app.core.market.allocation import pro_rata
from app.core.market.book import BookSide, Level
from app.core.market.instruments import Instrument
from app.core.market.leg_prices import price_legs
from app.core.market.market import Market
from app.core.market.orders import Order, OrderEvent, OrderStatus, PricedLeg, Trade, TradeSide
from app.core.reference.customer import Customers
from app.core.times import NEVER


@dataclass(slots=True, eq=False, repr=False, kw_only=True)
class Matcher:
    """Changes books without asking questions: its callers have made every check."""

    now: int = 0
    facts: list[Any] = field(default_factory=list)
    customers: Customers = field(default_factory=Customers)
    instruments: dict[str, Instrument] = field(default_factory=dict)  # the live ones
    markets: dict[str, Market] = field(default_factory=dict)  # made on first use: most listed strikes never trade
    orders: dict[tuple[str, str], Order] = field(default_factory=dict)
    ended: list[Order] = field(default_factory=list)
    trades: list[Trade] = field(default_factory=list)  # those that the archive does not have yet
    last_priority: int = 0
    last_trade_id: int = 0

    def enter(self, market: Market, order: Order) -> None:
        """An ordinary order: it takes what it can, then rests or is killed."""
        self.admit(order)
        facing = market.book.facing[order.side]
        reaches = facing.best and (facing.best.price - order.price) * facing.sign >= 0
        if reaches or order.time_in_force != "day" or market.instrument.algorithm == "allocation":
            position = len(self.facts)
            self.take(market, order)
            self.settle(market, order, position)
        else:  # most orders only rest
            market.book.side[order.side].add(order)
            self.facts.append(replace(order))

    def admit(self, order: Order) -> None:
        order.priority = self.last_priority = self.last_priority + 1
        order.entered_at = self.now
        self.orders[order.user, order.id] = order

    def take(self, market: Market, incoming: Order, yields_through: int = NEVER) -> None:
        """Trade with the book. At its own price, only with orders up to the priority `yields_through`."""
        side = market.book.facing[incoming.side]
        while (level := side.best) and (level.price - incoming.price) * side.sign >= 0 and incoming.remaining:
            at_limit = level.price == incoming.price
            match = self._in_time_order if market.instrument.algorithm == "fifo" else self._pro_rata
            match(side, level, incoming, yields_through if at_limit else NEVER)
            if at_limit:
                return

    def settle(self, market: Market, order: Order, position: int) -> None:
        """Rest or end an incoming order, and note it ahead of the trades that it caused."""
        if order.remaining and order.time_in_force == "day":
            side = market.book.side[order.side]
            if market.instrument.algorithm == "allocation" and side.is_bettered_by(order.price):
                self._promote(side, order)
            side.add(order)
        else:
            order.status = "cancelled" if order.remaining else "filled"
            order.remaining = 0
            self.ended.append(order)
        self.facts.insert(position, replace(order))

    def trade(self, one: Order, other: Order, price: int, quantity: int, *, allocation: bool = False) -> None:
        buy, sell = (one, other) if one.side == "buy" else (other, one)
        if self.customers.same(buy.owner, sell.owner) or not sell.price <= price <= buy.price:
            raise AssertionError("a trade would break a limit or match an owner with itself")
        for order in (buy, sell):
            order.remaining -= quantity
            order.filled += quantity
            order.cost += price * quantity
        self.last_trade_id += 1
        sides, edition = (_side(buy), _side(sell)), max(buy.edition, sell.edition)
        trade = Trade(self.last_trade_id, self.now, buy.symbol, price, quantity, *sides, allocation, edition)
        if (instrument := self.instruments[buy.symbol]).legs:
            trade = replace(trade, legs=self._leg_prices(instrument, price))
        self.trades.append(trade)
        self.facts.append(trade)

    def last_trade(self, symbol: str) -> Trade | None:
        """The latest that has not been cancelled."""
        raise NotImplementedError

    def end(self, side: BookSide, order: Order, status: OrderStatus, event: OrderEvent) -> None:
        side.remove(order)
        order.remaining = 0
        order.top = False
        order.status = status
        order.event = event
        self.ended.append(order)
        self.facts.append(replace(order))

    def reduce(self, side: BookSide, order: Order, quantity: int) -> None:
        cut = order.quantity - quantity
        side.levels[order.price].quantity -= cut
        order.quantity = quantity
        order.remaining -= cut
        self._note(order, "reduced")

    def reenter(self, market: Market, order: Order, price: int, quantity: int) -> None:
        market.book.side[order.side].remove(order)
        order.price = price
        order.quantity = quantity
        order.remaining = quantity - order.filled
        order.top = False
        order.event = "reentered"
        self.enter(market, order)

    def _leg_prices(self, spread: Instrument, price: int) -> tuple[PricedLeg, ...]:
        # The legs' markets stand still while an order works through a level, so one pricing serves all of it.
        previous = next((fact for fact in reversed(self.facts) if type(fact) is Trade), None)
        if previous and (previous.symbol, previous.price) == (spread.symbol, price):
            return previous.legs
        return price_legs(self, spread, price * Fraction(spread.tick))

    def _in_time_order(self, side: BookSide, level: Level, incoming: Order, yields_through: int) -> None:
        while incoming.remaining and level.orders:
            resting = next(iter(level.orders.values()))
            if resting.priority > yields_through:
                return
            if self.customers.same(resting.owner, incoming.owner):
                self.end(side, resting, "cancelled", "self_matched")
            else:
                self._fill(side, level, resting, incoming, min(resting.remaining, incoming.remaining))

    def _pro_rata(self, side: BookSide, level: Level, incoming: Order, yields_through: int) -> None:
        reached = [order for order in level.orders.values() if order.priority <= yields_through]
        for resting in reached:
            if self.customers.same(resting.owner, incoming.owner):
                self.end(side, resting, "cancelled", "self_matched")
        for resting, share in pro_rata([order for order in reached if order.remaining], incoming.remaining):
            self._fill(side, level, resting, incoming, share)

    def _fill(self, side: BookSide, level: Level, resting: Order, incoming: Order, quantity: int) -> None:
        self.trade(resting, incoming, level.price, quantity)
        level.quantity -= quantity
        if resting.remaining:
            self._note(resting, "traded")
        else:
            self.end(side, resting, "filled", "traded")

    def _promote(self, side: BookSide, order: Order) -> None:
        if side.top:
            side.top.top = False
            self._note(side.top, "bettered")
        order.top = True

    def _note(self, order: Order, event: OrderEvent) -> None:
        order.event = event
        self.facts.append(replace(order))


def _side(order: Order) -> TradeSide:
    return TradeSide(order.user, order.id, order.account, order.owner, order.entered_at, order.ticket)
