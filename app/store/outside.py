"""Queries on what was imported from other venues."""

from collections.abc import Collection, Sequence

from msgspec import Struct
from sqlalchemy import ColumnElement, Connection, and_, false, func, or_, select

from app.core.records.outside import OutsideCross, OutsideFile, OutsideRfq
from app.core.refusals import not_found
from app.store import tables as t
from app.store.history import MOST_ROWS
from app.store.outside_reference import ACCOUNT_COUNTS, INSTRUMENT_COUNTS
from app.store.projection import words_of
from app.store.rows import Page, among, bodies, fetch, find, page

_C = t.outside_crosses.c


class OutsideFilter(Struct, frozen=True):
    suspects: bool | None = False  # None for crosses and pairs alike
    since: int | None = None
    until: int | None = None
    search: str = ""  # words of its id, instrument, accounts, customers or broker


def get_cross(connection: Connection, name: str) -> OutsideCross:
    if (cross := find(connection, t.outside_crosses, OutsideCross, name)) is None:
        raise not_found("imported cross", name)
    return cross


def entry_of_cross(connection: Connection, name: str) -> int:
    return connection.scalar(select(_C.entry).where(_C.id == name)) or 0


def list_crosses(
    connection: Connection,
    wanted: OutsideFilter,
    cursor: str | None,
    limit: int,
    also: Sequence[ColumnElement[bool]] = (),
    *,
    newest_first: bool = True,
) -> Page[OutsideCross]:
    query = bodies(t.outside_crosses, *_conditions(connection, wanted), *also)
    return page(connection, query, OutsideCross, (_C.at, _C.id), cursor, limit, newest_first=newest_first)


def crosses_named(connection: Connection, cross_id: str, since: int, until: int) -> list[OutsideCross]:
    query = bodies(t.outside_crosses, _C.cross_id == cross_id, _C.at.between(since, until))
    return fetch(connection, query, OutsideCross)


def crossed_between(connection: Connection, instruments: Sequence[str], after: int, before: int) -> bool:
    conditions = (_C.instrument.in_(instruments), _C.at > after, _C.at < before)
    return connection.scalar(select(_C.id).where(*conditions).limit(1)) is not None


def crosses_among(connection: Connection, accounts: Collection[str], since: int, until: int) -> list[OutsideCross]:
    """Those in which both sides are among these accounts, oldest first."""
    both = (_is_one_of(_C.buyer_account, accounts), _is_one_of(_C.seller_account, accounts))
    query = bodies(t.outside_crosses, _C.kind == "cross", _C.at.between(since, until), *both)
    return fetch(connection, query.order_by(_C.at).limit(MOST_ROWS), OutsideCross)


def crosses_between_accounts(
    connection: Connection, buyer: str | None, seller: str | None, since: int, until: int
) -> list[OutsideCross]:
    """Pairs too."""
    if not (buyer and seller):
        return []
    sides = (func.upper(_C.buyer_account) == buyer.upper(), func.upper(_C.seller_account) == seller.upper())
    query = bodies(t.outside_crosses, _C.kind.in_(("cross", "suspect")), _C.at.between(since, until), *sides)
    return fetch(connection, query.limit(MOST_ROWS), OutsideCross)


def rfqs_between(connection: Connection, instruments: Sequence[str], since: int, until: int) -> list[OutsideRfq]:
    c = t.outside_rfqs.c
    query = bodies(t.outside_rfqs, c.instrument.in_(instruments), c.at.between(since, until)).order_by(c.at)
    return fetch(connection, query, OutsideRfq)


def has_rfq(connection: Connection, rfq: OutsideRfq) -> bool:
    return find(connection, t.outside_rfqs, OutsideRfq, rfq.instrument, rfq.event.at) is not None


def find_file(connection: Connection, name: str) -> OutsideFile | None:
    return find(connection, t.outside_files, OutsideFile, name)


def list_files(connection: Connection, cursor: str | None, limit: int) -> Page[OutsideFile]:
    c = t.outside_files.c
    return page(connection, bodies(t.outside_files), OutsideFile, (c.at, c.id), cursor, limit)


def _is_one_of(column: ColumnElement[str], accounts: Collection[str]) -> ColumnElement[bool]:
    """A file's `mill` is taken for the account MILL."""
    return or_(among(column, accounts), among(func.upper(column), accounts))


def _with_accounts(accounts: Collection[str]) -> ColumnElement[bool]:
    return or_(_is_one_of(_C.buyer_account, accounts), _is_one_of(_C.seller_account, accounts))


def _conditions(connection: Connection, wanted: OutsideFilter) -> list[ColumnElement[bool]]:
    kinds = {None: ("cross", "suspect"), True: ("suspect",), False: ("cross",)}[wanted.suspects]
    conditions: list[ColumnElement[bool]] = [_C.kind.in_(kinds)]
    if wanted.since is not None:
        conditions.append(_C.at >= wanted.since)
    if wanted.until is not None:
        conditions.append(_C.at < wanted.until)
    if wanted.search:
        words = words_of(wanted.search)[:8]
        conditions.append(and_(*(_has_word(connection, word) for word in words)) if words else false())
    return conditions


def _has_word(connection: Connection, word: str) -> ColumnElement[bool]:
    """A file names accounts and CME's numbers, and an officer thinks of customers and symbols."""
    outside_accounts, outside_instruments = t.outside_accounts.c, t.outside_instruments.c
    owners = [
        *connection.execute(select(t.accounts.c.id, t.accounts.c.owner)),
        *connection.execute(select(outside_accounts.key, outside_accounts.owner).where(ACCOUNT_COUNTS)),
    ]
    accounts = [name for name, owner in owners if any(each.startswith(word) for each in words_of(owner))]
    numbers = select(t.instruments.c.security_id).where(t.instruments.c.symbol.icontains(word, autoescape=True))
    outside_numbers = select(outside_instruments.security_id).where(
        outside_instruments.key.icontains(word, autoescape=True), INSTRUMENT_COUNTS
    )
    is_numbered = or_(_C.instrument.in_(numbers), _C.instrument.in_(outside_numbers))
    return or_(_C.words.contains(f" {word}"), _with_accounts(accounts), is_numbered)
