"""Asks before a price far from the market, or an unusual quantity, goes out."""

from app.core.market.book import Book
from app.core.market.instruments import Instrument
from app.desk.desk import Desk
from app.store.settings import read_setting
from app.store.trading import list_trades
from app.text.prices import show_price
from app.web.common.caution_limits import LIMITS, Limits
from app.web.common.forms import Form


async def cautions(desk: Desk, instrument: Instrument, ticks: int, lots: int) -> list[str]:
    limits, last = await desk.read(
        lambda db: (read_setting(db, LIMITS, Limits), list_trades(db, instrument.symbol, None, 1).items)
    )
    limit, found = limits.by_symbol.get(instrument.symbol, limits.default), []
    market = _best_prices(desk.view.book(instrument.symbol)) or [trade.price for trade in last]
    away = max(min(market) - ticks, ticks - max(market)) if market else 0
    if away > limit.ticks:
        where = " / ".join(show_price(price, instrument) for price in market)
        found.append(f"{show_price(ticks, instrument)} is {away:,} ticks from the market, {where}.")
    if lots > limit.quantity:
        found.append(f"{lots:,} lots is more than the usual limit of {limit.quantity:,}.")
    return found


async def confirm_terms(desk: Desk, form: Form, instrument: Instrument) -> None:
    ticks, lots = form.ticks(instrument), form.quantity()
    if ticks is not None and lots is not None:
        form.confirm(await cautions(desk, instrument, ticks, lots), f"{instrument.symbol} {ticks} {lots}")


def _best_prices(book: Book) -> list[int]:
    return [side.best.price for side in (book.bids, book.offers) if side.best]
