"""The prices and sizes that an instrument takes."""

from decimal import Decimal

from app.core.fields import MAX_QUANTITY
from app.core.market.instruments import Instrument
from app.core.market.prices import to_decimal, to_lots, to_ticks
from app.core.refusals import Refused


def tradable_ticks(price: str, instrument: Instrument) -> int:
    ticks = to_ticks(price, instrument.tick)
    if ticks <= 0 and instrument.kind == "option":
        raise Refused("bad_price", "An option's price must be above zero.", "Correct the price.", field="price")
    if instrument.tick_bands or instrument.low_limit or instrument.high_limit:
        check_price(ticks, instrument)
    return ticks


def tradable_lots(quantity: float, instrument: Instrument) -> int:
    lots = quantity if type(quantity) is int and 0 < quantity <= MAX_QUANTITY else to_lots(quantity)
    if instrument.max_quantity and lots > instrument.max_quantity:
        reason = f"{instrument.symbol} takes at most {instrument.max_quantity:,} lots in one order."
        raise Refused("limit_exceeded", reason, "Reduce the quantity.", field="quantity")
    return lots


def check_price(ticks: int, instrument: Instrument) -> None:
    price = to_decimal(ticks, instrument.tick)
    if not is_on_tick(ticks, instrument):
        below, above = (to_decimal(each, instrument.tick) for each in neighbours(ticks, instrument))
        reason = f"{price} is not a multiple of the tick at that price, {tick_at(ticks, instrument)}."
        raise Refused("off_tick", reason, f"The nearest prices are {below} and {above}.", field="price")
    low, high = instrument.low_limit, instrument.high_limit
    if (low and Decimal(price) < Decimal(low)) or (high and Decimal(price) > Decimal(high)):
        bounds = f"{low} to {high}" if low and high else f"at least {low}" if low else f"at most {high}"
        reason = f"{price} is outside the limits of {instrument.symbol}: {bounds}."
        raise Refused("outside_limits", reason, "Correct the price.", field="price")


def tick_at(ticks: int, instrument: Instrument) -> str:
    size = abs(ticks) * Decimal(instrument.tick)
    return next((band.tick for band in reversed(instrument.tick_bands) if size > Decimal(band.above)), instrument.tick)


def is_on_tick(ticks: int, instrument: Instrument) -> bool:
    return not instrument.tick_bands or ticks % _step(tick_at(ticks, instrument), instrument) == 0


def neighbours(ticks: int, instrument: Instrument) -> tuple[int, int]:
    """The nearest permitted price at or below these ticks, and the nearest above them."""
    if not instrument.tick_bands:
        return ticks, ticks + 1
    steps = [_step(tick, instrument) for tick in (instrument.tick, *(band.tick for band in instrument.tick_bands))]
    edges = [
        sign * int(Decimal(band.above) / Decimal(instrument.tick)) for band in instrument.tick_bands for sign in (1, -1)
    ]
    near = {at // step * step + more * step for at in (ticks, *edges) for step in steps for more in (-1, 0, 1)}
    valid = [each for each in near if is_on_tick(each, instrument)]
    return max(each for each in valid if each <= ticks), min(each for each in valid if each > ticks)


def _step(tick: str, instrument: Instrument) -> int:
    return to_ticks(tick, instrument.tick)
