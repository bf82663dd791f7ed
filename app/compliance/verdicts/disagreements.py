"""Where a list made by hand contradicts the exchange's or the vendor's file about one cross."""

from collections.abc import Iterator
from decimal import Decimal, InvalidOperation

from app.compliance.verdicts.case import Disagreement
from app.compliance.verdicts.imported_records import ImportedRecords
from app.core.crossing.rulebook import TITLES
from app.core.records.outside import OutsideCross
from app.core.times import MINUTE, SECOND, iso


def disagreements(records: ImportedRecords) -> Iterator[Disagreement]:
    cross, listed = records.cross, records.cross.listed
    if listed is None:
        return
    yield from _about_times(records, listed)
    lookups = records.lookups
    for what, ours, theirs in (("buyer", cross.buyer, listed.buyer), ("seller", cross.seller, listed.seller)):
        if ours and theirs and ours.upper() != theirs.upper():
            yield Disagreement(what, ours, theirs)
    named = lookups.listing_in_file(listed.instrument, listed.crossed_at)
    if named and records.instrument and named.symbol != records.instrument.symbol:
        yield Disagreement("instrument", records.instrument.symbol, named.symbol)
    if cross.quantity and listed.quantity not in (cross.quantity, *cross.lots_filled):
        yield Disagreement("quantity", f"{cross.quantity:,}", f"{listed.quantity:,}")
    if cross.price and listed.price and _prices_differ(cross.price, listed.price):
        yield Disagreement("price", cross.price, listed.price)
    if listed.protocol and listed.protocol not in records.protocols_of_its_messages:
        shown = " or ".join(TITLES[each] for each in records.protocols_of_its_messages)
        yield Disagreement("protocol", shown, TITLES[listed.protocol])
    if cross.was_rejected:
        yield Disagreement("outcome", "rejected", "done")


def _about_times(records: ImportedRecords, listed: OutsideCross) -> Iterator[Disagreement]:
    """A list may give the time at which the cross was sent, or that at which it traded."""
    cross = records.cross
    sent_or_filled = [cross.crossed_at, *(each.at for each in cross.events if each.kind == "fill")]
    if not any(_is_that_time(listed, "crossed_at", each) for each in sent_or_filled):
        yield Disagreement("time of the cross", iso(cross.crossed_at), iso(listed.crossed_at))
    steps = records.first_steps_in_files
    if listed.first_step_at is None:
        return
    if not steps:
        for each in cross.events:
            if each.kind == "rejected_rfq" and _is_that_time(listed, "first_step_at", each.at):
                yield Disagreement("RFQ", "rejected", "sent")
    elif not any(_is_that_time(listed, "first_step_at", each) for each in steps):
        yield Disagreement("first step", iso(records.first_step_at or steps[-1]), iso(listed.first_step_at))


def _is_that_time(listed: OutsideCross, field: str, exact: int) -> bool:
    """A list rounds to the second, or to the minute."""
    stated: int = getattr(listed, field)
    return -SECOND < exact - stated < (MINUTE if field in listed.whole_minutes else SECOND)


def _prices_differ(in_file: str, in_list: str) -> bool:
    """An exchange writes a price in its own units, so only the digits are compared. A fraction is not compared."""
    try:
        one, other = (Decimal(each).normalize().as_tuple() for each in (in_file, in_list))
    except InvalidOperation:
        return False
    return (one.sign, one.digits) != (other.sign, other.digits)
