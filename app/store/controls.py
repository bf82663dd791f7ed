"""Queries on corrections and on the session's fills."""

from collections.abc import Collection, Sequence

from sqlalchemy import ColumnElement, Connection, func, select

from app.core.controls.positions import Fills
from app.core.controls.records import Correction
from app.core.market.orders import Trade
from app.store import tables as t
from app.store.rows import among, bodies, fetch

_C, _F = t.corrections.c, t.fills.c
NOT_CANCELLED: ColumnElement[bool] = ~select(_C.trade).where(_C.trade == t.trades.c.id, _C.kind == "cancelled").exists()


def corrections_of(connection: Connection, trades: Sequence[Trade]) -> list[Correction]:
    """Each trade's in the order that they were made."""
    if not trades:
        return []
    query = bodies(t.corrections, among(_C.trade, [each.id for each in trades]))
    return fetch(connection, query.order_by(_C.seq), Correction)


def as_corrected(connection: Connection, trades: Sequence[Trade]) -> list[Trade]:
    latest = {each.trade.id: each.trade for each in corrections_of(connection, trades)}
    return [latest.get(each.id, each) for each in trades]


def corrections_since(connection: Connection, since: int, limit: int) -> list[Correction]:
    return fetch(
        connection, bodies(t.corrections, _C.at >= since).order_by(_C.at.desc(), _C.seq.desc()).limit(limit), Correction
    )


def fills_since(connection: Connection, accounts: Collection[str], since: int) -> list[Fills]:
    alike = (_F.account, _F.symbol, _F.side, _F.quantity)
    query = select(*alike, func.count()).where(_F.at >= since, _F.quantity > 0, among(_F.account, accounts))
    return [Fills(*row) for row in connection.execute(query.group_by(*alike))]


def accounts_filled_since(connection: Connection, since: int) -> list[str]:
    return list(connection.scalars(select(_F.account).where(_F.at >= since).distinct()))


def trades_since(connection: Connection, since: int, user: str, account: str, symbol: str, limit: int) -> list[Trade]:
    """The newest, as they now stand and cancelled ones too. Each filter that is not empty must be part of the name."""
    typed = ((_F.user, user), (_F.account, account), (_F.symbol, symbol))
    wanted = (column.icontains(text, autoescape=True) for column, text in typed if text)
    ids = set(
        connection.scalars(select(_F.trade).where(_F.at >= since, *wanted).order_by(_F.at.desc()).limit(2 * limit))
    )
    query = bodies(t.trades, among(t.trades.c.id, ids)).order_by(t.trades.c.id.desc()).limit(limit)
    return as_corrected(connection, fetch(connection, query, Trade))
