"""Whether the market had its chance at a resting order."""

from collections.abc import Iterator

from app.compliance.records.lookups import Lookups
from app.core.controls.records import Halt, Key, halt_of
from app.core.market.instruments import Instrument
from app.core.market.orders import Trade


def was_exposed(lookups: Lookups, trade: Trade, seq: int, length: int) -> bool:
    """Whether the trade's resting order had stood at its final price for this long, with no close or halt in it."""
    rested = min(trade.buy.entered_at, trade.sell.entered_at)
    if trade.at - rested < length:
        return False
    schedule = lookups.schedule(trade, seq)
    stretches = _between_halts(lookups, lookups.instrument(trade), rested, trade.at)
    return any(schedule.exposure_start(start, length) + length <= end for start, end in stretches)


def _between_halts(lookups: Lookups, instrument: Instrument, since: int, until: int) -> Iterator[tuple[int, int]]:
    in_force: dict[Key, Halt] = {}
    legs = _legs(lookups, instrument) if lookups.halt_changes else {}
    start: int | None = since
    for at, halt in lookups.halt_changes:
        if at > until:
            break
        if halt.in_force:
            in_force[halt.key] = halt
        else:
            in_force.pop(halt.key, None)
        is_halted = halt_of(in_force, instrument, legs) is not None
        if is_halted and start is not None:
            yield start, at
            start = None
        elif not is_halted and start is None:
            start = max(at, since)
    if start is not None:
        yield start, until


def _legs(lookups: Lookups, instrument: Instrument) -> dict[str, Instrument]:
    found: dict[str, Instrument] = {}
    for leg in instrument.legs:
        if listing := lookups.listing_at(leg.symbol, instrument.listed_at):
            found |= {leg.symbol: listing} | _legs(lookups, listing)
    return found
