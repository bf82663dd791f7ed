"""Lists new months as the practice market's contracts expire."""

import asyncio
from contextlib import suppress

from app.core.commands import AddInstrument, DelistInstrument
from app.core.refusals import Refused
from app.core.times import month_of, to_datetime
from app.demo.contracts import listings, sample_price
from app.desk.desk import Desk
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


async def run_upkeep(desk: Desk) -> None:
    while True:
        if desk.ready:
            with suppress(Refused, *UNREACHABLE):
                await renew(desk)
        await asyncio.sleep(60)
