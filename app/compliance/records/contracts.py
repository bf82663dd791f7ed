"""What an instrument comes to in outright futures and options, and which way an order in it points."""

from decimal import Decimal
from typing import Literal, NamedTuple

from app.compliance.records.lookups import Lookups
from app.core.fields import Side
from app.core.market.instruments import Instrument

Direction = Literal["long", "short"]


class Outright(NamedTuple):
    instrument: Instrument
    lots: Decimal  # in one of the strategy, and negative if it is sold


def outrights(lookups: Lookups, instrument: Instrument) -> list[Outright]:
    """A leg that is bought in one part of a strategy and sold in another counts by what is left."""
    if not instrument.legs:
        return [Outright(instrument, Decimal(1))]
    lots: dict[Instrument, Decimal] = {}
    for leg in instrument.legs:
        listing = lookups.listing_at(leg.symbol, instrument.listed_at)
        listing = listing or lookups.listing_in_file(leg.symbol, instrument.listed_at)
        for each in outrights(lookups, listing) if listing else ():
            lots[each.instrument] = lots.get(each.instrument, Decimal(0)) + leg.weight * each.lots
    return [Outright(listing, total) for listing, total in lots.items() if total]


def directions(lookups: Lookups, instrument: Instrument, side: Side) -> set[Direction]:
    """Buying a future or a call, or selling a put, is long. A strategy whose legs disagree points both ways."""
    found: set[Direction] = set()
    for each in outrights(lookups, instrument):
        is_bought = (each.lots > 0) == (side == "buy")
        found.add("long" if is_bought != (each.instrument.right == "put") else "short")
    return found
