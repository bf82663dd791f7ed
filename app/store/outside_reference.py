"""Queries on the accounts and instruments that only imported crosses use."""

from collections.abc import Collection

from sqlalchemy import ColumnElement, Connection, func, or_, select

from app.core.market.instruments import Instrument
from app.core.records.outside_reference import OutsideAccount, OutsideInstrument
from app.core.reference.names import name_key
from app.store import tables as t
from app.store.rows import Page, among, bodies, decode, fetch, page, published

_ACCOUNT, _INSTRUMENT = t.outside_accounts.c, t.outside_instruments.c
_IS_THE_DESKS = (
    select(t.accounts.c.id).where(t.accounts.c.id.in_([_ACCOUNT.id, _ACCOUNT.key]), published(t.accounts)).exists()
)
# An account that the desk has since opened under the same id takes its place.
ACCOUNT_COUNTS = (_ACCOUNT.status == "kept") & ~_IS_THE_DESKS
INSTRUMENT_COUNTS = _INSTRUMENT.status == "kept"


def find_account(connection: Connection, name: str) -> tuple[int, OutsideAccount] | None:
    """With the entry that last changed it."""
    query = select(_ACCOUNT.entry, _ACCOUNT.body).where(_ACCOUNT.key == name.upper(), ACCOUNT_COUNTS)
    row = connection.execute(query).first()
    return (row.entry, decode(row.body, OutsideAccount)) if row else None


def all_outside_accounts(connection: Connection) -> list[OutsideAccount]:
    """Oldest first, so that a customer goes by its first spelling."""
    query = bodies(t.outside_accounts, ACCOUNT_COUNTS).order_by(_ACCOUNT.entry, _ACCOUNT.key)
    return fetch(connection, query, OutsideAccount)


def accounts_of(connection: Connection, owner_keys: Collection[str]) -> list[OutsideAccount]:
    query = bodies(t.outside_accounts, among(_ACCOUNT.owner, owner_keys), ACCOUNT_COUNTS).order_by(_ACCOUNT.key)
    return fetch(connection, query, OutsideAccount)


def owners_of(connection: Connection, accounts: Collection[str]) -> list[str]:
    """The keys of their names."""
    keys = {each.upper() for each in accounts}
    return list(connection.scalars(select(_ACCOUNT.owner).where(among(_ACCOUNT.key, keys), ACCOUNT_COUNTS).distinct()))


def list_accounts(connection: Connection, search: str, cursor: str | None, limit: int) -> Page[OutsideAccount]:
    query = bodies(t.outside_accounts, ACCOUNT_COUNTS)
    if search:
        by_id = _ACCOUNT.key.contains(search.upper(), autoescape=True)
        query = query.where(or_(by_id, _ACCOUNT.owner.contains(name_key(search), autoescape=True)))
    return page(connection, query, OutsideAccount, (_ACCOUNT.key,), cursor, limit, newest_first=False)


def listings_named(connection: Connection, name: str) -> list[Instrument]:
    """By their symbol, or else by the exchange's id. The earliest month comes first."""
    return _listings(connection, _INSTRUMENT.key == name.upper()) or _listings(
        connection, _INSTRUMENT.security_id == name
    )


def all_outside_listings(connection: Connection) -> list[Instrument]:
    return _listings(connection)


def list_instruments(connection: Connection, search: str, cursor: str | None, limit: int) -> Page[OutsideInstrument]:
    query = bodies(t.outside_instruments, INSTRUMENT_COUNTS)
    if search:
        by_symbol = _INSTRUMENT.key.contains(search.upper(), autoescape=True)
        query = query.where(or_(by_symbol, _INSTRUMENT.security_id == search))
    order = (_INSTRUMENT.key, _INSTRUMENT.month)
    return page(connection, query, OutsideInstrument, order, cursor, limit, newest_first=False)


def desk_symbols(connection: Connection) -> set[str]:
    """Every symbol that the desk lists or has listed, in capitals."""
    query = select(func.upper(t.instruments.c.symbol)).where(published(t.instruments)).distinct()
    return set(connection.scalars(query))


def _listings(connection: Connection, *conditions: ColumnElement[bool]) -> list[Instrument]:
    query = bodies(t.outside_instruments, INSTRUMENT_COUNTS, *conditions).order_by(_INSTRUMENT.month, _INSTRUMENT.key)
    return [each.listing for each in fetch(connection, query, OutsideInstrument)]
