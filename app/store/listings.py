"""Queries on instruments. Memory holds only the live ones, so a record's own contract may have to be looked up."""

from collections.abc import Collection, Iterable, Mapping
from typing import Literal

from sqlalchemy import ColumnElement, Connection, func, or_, select

from app.core.market.instruments import Instrument, Priced
from app.core.times import NEVER
from app.store import tables as t
from app.store.rows import Page, among, bodies, fetch, find, page, published

Showing = Literal["all", "live", "open_ended", "overdue", "expired", "delisted"]

_C = t.instruments.c
LIVE = _C.status == "live"


class Listings(dict[tuple[str, int], Instrument]):
    def of(self, record: Priced) -> Instrument:
        return self[record.symbol, record.edition]


def live_listings(live: Mapping[str, Instrument], records: Iterable[Priced]) -> tuple[Listings, set[tuple[str, int]]]:
    """Those that memory has, and the keys of the rest."""
    keys = {(record.symbol, record.edition) for record in records}
    found = Listings((key, each) for key in keys if (each := live.get(key[0])) and each.edition == key[1])
    return found, keys - found.keys()


def listings_of(connection: Connection, live: Mapping[str, Instrument], records: Iterable[Priced]) -> Listings:
    found, missing = live_listings(live, records)
    found.update((key, find_edition(connection, *key)) for key in missing)
    return found


def find_edition(connection: Connection, symbol: str, edition: int) -> Instrument:
    if (found := find(connection, t.instruments, Instrument, symbol, edition)) is None:
        raise LookupError("a record names an instrument that is not stored")
    return found


def editions_of(connection: Connection, symbols: Collection[str]) -> list[Instrument]:
    """Each symbol's in order, with its live one last."""
    return fetch(connection, bodies(t.instruments, among(_C.symbol, symbols)).order_by(LIVE, _C.edition), Instrument)


def ended_listings(connection: Connection, symbols: Collection[str]) -> list[Instrument]:
    return fetch(
        connection, bodies(t.instruments, among(_C.symbol, symbols), ~LIVE, _C.status != "replaced"), Instrument
    )


def latest_listing(connection: Connection, symbol: str) -> Instrument | None:
    return next(reversed(editions_of(connection, [symbol])), None)


def last_editions(connection: Connection, symbols: Collection[str]) -> dict[str, int]:
    """An import that was never published has used its numbers too."""
    if not symbols:
        return {}
    query = select(_C.symbol, func.max(_C.edition)).where(among(_C.symbol, symbols)).group_by(_C.symbol)
    return {symbol: edition for symbol, edition in connection.execute(query)}  # noqa: C416


def live_instruments(connection: Connection) -> list[Instrument]:
    """In the order that they were listed."""
    found = fetch(connection, bodies(t.instruments, LIVE).order_by(_C.entry, _C.symbol), Instrument)
    return sorted(found, key=lambda each: each.listed_at)


def groups_in_use(connection: Connection) -> list[tuple[str, str]]:
    query = select(_C.rulebook, _C.group).where(LIVE, published(t.instruments)).distinct()
    return [(rulebook, group) for rulebook, group in connection.execute(query)]


def list_instruments(
    connection: Connection, search: str, showing: Showing, month: str, cursor: str | None, limit: int
) -> Page[Instrument]:
    """One for each symbol: its live listing, or else its last. `month` is the present one."""
    query = bodies(t.instruments, *_conditions(showing, month))
    query = query.where(_C.symbol.icontains(search, autoescape=True)) if search else query
    return page(connection, query, Instrument, (_C.symbol,), cursor, limit, newest_first=False)


def count_instruments(connection: Connection, showing: Showing, month: str) -> int:
    query = select(func.count()).select_from(t.instruments).where(published(t.instruments))
    return connection.scalar(query.where(*_conditions(showing, month))) or 0


def _conditions(showing: Showing, month: str) -> list[ColumnElement[bool]]:
    if showing in ("live", "open_ended", "overdue"):
        open_ended = [] if showing == "live" else [_C.stops_at == NEVER]
        return [LIVE, *open_ended, *([_C.month < month] if showing == "overdue" else [])]
    other = t.instruments.alias()
    outranks = or_(other.c.status == "live", other.c.edition > _C.edition)
    is_latest = or_(
        LIVE, ~select(other.c.symbol).where(other.c.symbol == _C.symbol, outranks, published(other)).exists()
    )
    return [is_latest] if showing == "all" else [is_latest, _C.status == showing]


def listings_numbered(connection: Connection, security_id: str) -> list[Instrument]:
    query = bodies(t.instruments, _C.security_id == security_id).order_by(LIVE, _C.edition)
    return fetch(connection, query, Instrument)
