"""A fill's legs in words."""

from collections.abc import Sequence

from app.core.reference.traded_legs import TradedLeg
from app.text.prices import show_decimal


def show_leg_price(leg: TradedLeg) -> str:
    """In the leg's own convention, which need not be the spread's."""
    return "" if leg.price is None else show_decimal(leg.price, leg.display)


def legs_for_the_record(legs: Sequence[TradedLeg]) -> str:
    """With decimal prices: buy 10 CLG7 at 72.10; sell 10 CLH7 at 71.95."""
    parts = []
    for leg in legs:
        price = "not priced" if leg.price is None else f"at {leg.price}"
        inner = f" ({legs_for_the_record(leg.legs)})" if leg.legs else ""
        parts.append(f"{leg.side} {leg.quantity} {leg.symbol} {price}{inner}")
    return "; ".join(parts)
