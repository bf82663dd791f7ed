"""Ending many orders. It is done in parts, each an entry of its own, so that no transaction has unbounded work."""

from typing import Literal

from app.core.market.orders import Order
from app.core.state import State

PART_ORDERS = 2000


def end_some(state: State, orders: list[Order], status: Literal["cancelled", "expired"]) -> list[Order]:
    """Returns those that are left for the next part."""
    for order in orders[:PART_ORDERS]:
        if order.remaining:
            state.end(state.markets[order.symbol].book.side[order.side], order, status, status)
    return orders[PART_ORDERS:]
