"""Queries on instruments and accounts."""

from sqlalchemy import Connection, or_

from app.core.market.instruments import Instrument
from app.core.reference.account import Account
from app.store import tables as t
from app.store.rows import Page, bodies, page


def list_instruments(connection: Connection, search: str, cursor: str | None, limit: int) -> Page[Instrument]:
    symbol = t.instruments.c.symbol
    query = bodies(t.instruments, *([symbol.icontains(search, autoescape=True)] if search else []))
    return page(connection, query, Instrument, (symbol,), cursor, limit, newest_first=False)


def list_accounts(
    connection: Connection, search: str, ids: list[str] | None, cursor: str | None, limit: int
) -> Page[Account]:
    c = t.accounts.c
    query = bodies(t.accounts, *([] if ids is None else [c.id.in_(ids)]))
    if search:
        query = query.where(or_(*(column.icontains(search, autoescape=True) for column in (c.id, c.owner))))
    return page(connection, query, Account, (c.id,), cursor, limit, newest_first=False)
