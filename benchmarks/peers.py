"""The same stream through each peer. Each builds its own order objects and collects its trades."""

import logging
from typing import Any, NamedTuple

import liquibook
import pyorderbook
from lightmatchingengine.lightmatchingengine import LightMatchingEngine

logging.getLogger().setLevel(logging.WARNING)  # pyorderbook turns INFO on for everybody

Trades = list[tuple[int, int]]  # price and quantity


class Operation(NamedTuple):
    id: str
    side: str  # empty for a cancel
    price: int
    price_text: str
    quantity: int


def with_liquibook(stream: list[Operation], *, listening: bool = True) -> Trades:
    trades: Trades = []
    base: Any = liquibook.OrderListener

    class Listener(base):  # type: ignore[misc]
        def on_accept(self, _order: object) -> None:
            """The binding has no default for this or the next."""

        on_cancel = on_accept

        def on_fill(self, _order: object, _matched: object, quantity: int, price: int) -> None:
            trades.append((price, quantity))

    book, listener, orders = liquibook.DepthOrderBook(), Listener(), {}
    if listening:
        book.set_order_listener(listener)
    for name, side, price, _, quantity in stream:
        if side:
            order = orders[name] = liquibook.SimpleOrder(side == "buy", price, quantity)
            book.add(order)
        else:
            book.cancel(orders[name])
    return trades


def with_lightmatchingengine(stream: list[Operation]) -> Trades:
    engine, orders, trades = LightMatchingEngine(), {}, Trades()
    for name, side, price, _, quantity in stream:
        if side:
            order, fills = engine.add_order("X", price, quantity, 1 if side == "buy" else 2)
            orders[name] = order.order_id
            for fill in fills:
                if fill.order_id != order.order_id:
                    trades.append((fill.trade_price, fill.trade_qty))
        else:
            engine.cancel_order(orders[name], "X")
    return trades


def with_pyorderbook(stream: list[Operation]) -> Trades:
    book, orders, trades = pyorderbook.Book(), {}, Trades()
    for name, side, price, _, quantity in stream:
        if side:
            order = orders[name] = (pyorderbook.bid if side == "buy" else pyorderbook.ask)("X", price, quantity)
            for fill in book.match(order).trades:
                trades.append((fill.fill_price, fill.fill_quantity))
        else:
            book.cancel(orders[name])
    return trades


PEERS = {
    "liquibook": with_liquibook,
    "lightmatchingengine": with_lightmatchingengine,
    "pyorderbook": with_pyorderbook,
}
