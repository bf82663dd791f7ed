"""Lists new months as the practice market's contracts expire, and mends what an earlier release listed."""

import asyncio
from collections.abc import Iterator, Mapping
from contextlib import suppress

from msgspec.structs import replace

from app.core.commands import AddInstrument, CorrectInstrument, DelistInstrument
from app.core.market.instruments import Instrument, Leg
from app.core.reference.definitions import statement_of
from app.core.refusals import Refused
from app.core.times import month_of, to_datetime
from app.demo.contracts import PRODUCTS, listings, sample_price
from app.desk.desk import Desk
from app.rulebooks.products import calendar_buys_far_month
from app.store.errors import UNREACHABLE
from app.store.listings import editions_of

_ADMIN = "admin"


async def renew(desk: Desk) -> None:
    """A contract that the administrator has delisted stays so."""
    now = desk.clock.now()
    wanted, month = listings(to_datetime(now).date()), month_of(now)
    known = await desk.read(lambda connection: editions_of(connection, [each.symbol for each in wanted]))
    had = {each.symbol for each in known if each.month >= month}
    overdue = (each for each in desk.view.instruments.values() if each.is_overdue(month) and sample_price(each))
    commands: list[AddInstrument | DelistInstrument] = [DelistInstrument(each.symbol) for each in overdue]
    commands += [each for each in wanted if each.symbol not in had]
    await asyncio.gather(*(desk.submit(_ADMIN, each) for each in commands), return_exceptions=True)
    for command in list(mendings(desk.view.instruments, wanted)):
        await desk.submit(_ADMIN, command)


def mendings(
    live: Mapping[str, Instrument], wanted: list[AddInstrument]
) -> Iterator[AddInstrument | CorrectInstrument | DelistInstrument]:
    """In the order that they must be sent."""
    for each in live.values():
        if _buys_the_wrong_month(each):
            # Its orders meant the opposite trade, so they end with the listing, and its past keeps the old legs.
            near, far = each.legs
            yield DelistInstrument(each.symbol)
            yield replace(statement_of(each), legs=(Leg(near.symbol, -1), Leg(far.symbol, 1)))
    for option in wanted:
        listed = live.get(option.symbol)
        if listed and option.underlying_symbol and listed.edition == 0 and listed.underlying_symbol is None:
            yield CorrectInstrument(option.symbol, underlying_symbol=option.underlying_symbol)


def _buys_the_wrong_month(spread: Instrument) -> bool:
    """Only one of the demo's own calendars, whose legs nobody has corrected."""
    if [leg.ratio for leg in spread.legs] != [1, -1] or spread.edition or spread.defined_by:
        return False
    is_ours = any(spread.description == f"{product.name} calendar spread" for product in PRODUCTS)
    return is_ours and calendar_buys_far_month(spread.group)


async def run_upkeep(desk: Desk) -> None:
    while True:
        if desk.ready:
            with suppress(Refused, *UNREACHABLE):
                await renew(desk)
        await asyncio.sleep(60)
