"""Asks before a price far from the market, or an unusual quantity, goes out."""

from app.core.market.instruments import Instrument
from app.desk.desk import Desk
from app.store.settings import read_setting
from app.text.prices import show_price
from app.web.common.caution_limits import LIMITS, Limits
from app.web.common.forms import Form
from app.web.workstation.reference_price import reference_of


async def cautions(desk: Desk, instrument: Instrument, ticks: int, lots: int) -> list[str]:
    limits, market = await desk.read(
        lambda db: (read_setting(db, LIMITS, Limits), reference_of(desk.view, db, instrument))
    )
    limit, found = limits.by_symbol.get(instrument.symbol, limits.default), []
    if market and (away := max(market.low - ticks, ticks - market.high)) > limit.ticks:
        where = " / ".join(show_price(price, instrument) for price in sorted({market.low, market.high}))
        found.append(f"{show_price(ticks, instrument)} is {away:,} ticks from {market.source}, {where}.")
    if lots > limit.quantity:
        found.append(f"{lots:,} lots is more than the usual limit of {limit.quantity:,}.")
    return found


async def confirm_terms(desk: Desk, form: Form, instrument: Instrument) -> None:
    ticks, lots = form.ticks(instrument), form.quantity()
    if ticks is not None and lots is not None:
        form.confirm(await cautions(desk, instrument, ticks, lots), f"{instrument.symbol} {ticks} {lots}")
