"""Prices are whole numbers of ticks; decimal text exists only at the edges."""

from decimal import Decimal
from fractions import Fraction
from functools import lru_cache

from app.core.fields import MAX_QUANTITY
from app.core.refusals import Refused

MAX_TICKS = 10**15


@lru_cache(maxsize=8192)
def to_ticks(price: str, tick: str) -> int:
    ticks = Fraction(Decimal(price)) / Fraction(tick)
    if ticks.denominator != 1:
        below = ticks.numerator // ticks.denominator
        raise Refused(
            "off_tick",
            f"{price} is not a multiple of the tick, {tick}.",
            f"The nearest prices are {to_decimal(below, tick)} and {to_decimal(below + 1, tick)}.",
            field="price",
        )
    if abs(ticks) > MAX_TICKS:
        raise Refused("bad_price", f"{price} is too large to be a price.", "Check it.", field="price")
    return ticks.numerator


@lru_cache(maxsize=8192)
def to_decimal(ticks: int, tick: str) -> str:
    """Exact decimal text, with as many places as the tick is written with."""
    places = len(tick.partition(".")[2])
    return scaled_text(ticks * int(tick.replace(".", "")), places)


def average_decimal(cost_ticks: int, quantity: int, tick: str) -> str:
    """A weighted average price, rounded to four places more than the tick has."""
    places = len(tick.partition(".")[2])
    text = scaled_text(round(Fraction(cost_ticks, quantity) * Fraction(tick) * 10 ** (places + 4)), places + 4)
    return (text[:-4] + text[-4:].rstrip("0")).rstrip(".")


def scaled_text(units: int, places: int) -> str:
    whole, fraction = divmod(abs(units), 10**places)
    return f"{'-' if units < 0 else ''}{whole}" + (f".{fraction:0{places}d}" if places else "")


def to_lots(quantity: float) -> int:
    if 1 <= quantity <= MAX_QUANTITY and (lots := int(quantity)) == quantity:
        return lots
    raise Refused(
        "bad_quantity",
        f"A quantity is a whole number from 1 to {MAX_QUANTITY:,}.",
        "Correct the quantity.",
        field="quantity",
    )
