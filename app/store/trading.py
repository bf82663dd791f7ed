"""Queries on orders, trades, RFQs and tickets. A `user` of None means everybody's."""

import re
from collections.abc import Sequence
from typing import TypeVar

from msgspec import Struct
from sqlalchemy import ColumnElement, Connection, Table, and_, bindparam, false, or_, select, true, tuple_

from app.core.crossing.ticket import Ticket
from app.core.entries import Entry
from app.core.fields import SIDES, Side
from app.core.market.orders import CrossNotice, Order, Rfq, Trade
from app.store import tables as t
from app.store.archive import UNFINISHED, WORKING
from app.store.controls import NOT_CANCELLED, as_corrected
from app.store.journal import read_entries
from app.store.projection import words_of
from app.store.reference import customer_keys, keys_renamed_like
from app.store.rows import Page, among, bodies, fetch, find, page
from app.store.ticket_names import named_by, named_or_with_id

Owned = TypeVar("Owned", Order, Ticket)

_MAX_SEARCH_WORDS = 40  # each takes two of the statement's variables
_TABLES: dict[type, Table] = {Order: t.orders, Ticket: t.tickets}
_LAST_TRADE = (
    select(t.trades.c.id)
    .where(t.trades.c.symbol == bindparam("symbol"), NOT_CANCELLED)
    .order_by(t.trades.c.id.desc())
    .limit(1)
)


class Fill(Struct, frozen=True):
    trade: Trade
    side: Side
    is_moved: bool = False


class TicketFilter(Struct, frozen=True):
    broker: str | None = None
    owner: str | None = None
    status: str | None = None
    id: str | None = None  # its name, its id, or a part of its id
    since: int | None = None
    until: int | None = None
    talk: str | None = None
    search: str = ""  # its name; words of its id, symbol, accounts or customers; or an order's or a trade's id


def list_orders(connection: Connection, user: str | None, working: bool, cursor: str | None, limit: int) -> Page[Order]:
    c = t.orders.c
    query = bodies(t.orders, *([c.user == user] if user else []), *([WORKING] if working else []))
    return page(connection, query, Order, (c.placed_at, c.id, c.user), cursor, limit)


def noticed_orders(connection: Connection, user: str, since: int, limit: int) -> list[Order]:
    """Those that something was last done to unasked."""
    c = t.orders.c
    query = bodies(t.orders, c.user == user, c.notice_at.is_not(None), c.notice_at >= since)
    return fetch(connection, query.order_by(c.notice_at.desc()).limit(limit), Order)


def list_trades(connection: Connection, symbol: str | None, cursor: str | None, limit: int) -> Page[Trade]:
    """The tape: without cancelled trades."""
    query = bodies(t.trades, NOT_CANCELLED, *([t.trades.c.symbol == symbol] if symbol else []))
    return page(connection, query, Trade, (t.trades.c.id,), cursor, limit)


def last_trades(connection: Connection, symbols: Sequence[str]) -> dict[str, Trade]:
    """The latest trade that still stands in each of a few symbols."""
    found = (connection.scalar(_LAST_TRADE, {"symbol": symbol}) for symbol in symbols)
    ids = [each for each in found if each is not None]
    trades = fetch(connection, bodies(t.trades, t.trades.c.id.in_(ids)), Trade) if ids else []
    return {each.symbol: each for each in trades}


def list_fills(connection: Connection, user: str | None, cursor: str | None, limit: int) -> Page[Fill]:
    """`limit` counts trades: a user on both sides of one gets both fills on the same page."""
    if user is None:
        trades = list_trades(connection, None, cursor, limit)
    else:
        query = bodies(
            t.trades, t.fills.c.user == user, t.fills.c.quantity > 0, t.fills.c.trade == t.trades.c.id
        ).distinct()
        trades = page(connection, query, Trade, (t.fills.c.trade,), cursor, limit)
    standing = as_corrected(connection, trades.items)
    fills = [
        Fill(trade, side, trade is not was and trade.side(side) != was.side(side))
        for trade, was in zip(standing, trades.items, strict=True)
        for side in SIDES
        if user in (None, trade.side(side).user)
    ]
    return Page(fills, trades.next)


def list_rfqs(connection: Connection, cursor: str | None, limit: int) -> Page[Rfq]:
    return page(connection, bodies(t.rfqs), Rfq, (t.rfqs.c.id,), cursor, limit)


def list_notices(connection: Connection, cursor: str | None, limit: int) -> Page[CrossNotice]:
    return page(connection, bodies(t.notices), CrossNotice, (t.notices.c.id,), cursor, limit)


def board_since(connection: Connection, since: int) -> list[Rfq | CrossNotice]:
    rfqs = fetch(connection, bodies(t.rfqs, t.rfqs.c.at >= since), Rfq)
    notices = fetch(connection, bodies(t.notices, t.notices.c.at >= since), CrossNotice)
    board: list[Rfq | CrossNotice] = [*rfqs, *notices]
    return sorted(board, key=lambda item: (item.at, item.id))


def list_tickets(
    connection: Connection,
    wanted: TicketFilter,
    cursor: str | None,
    limit: int,
    also: Sequence[ColumnElement[bool]] = (),
    *,
    newest_first: bool = True,
) -> Page[Ticket]:
    c, conditions = t.tickets.c, list(also)
    if wanted.broker:
        conditions.append(c.user == wanted.broker)
    if wanted.id:
        conditions.append(named_or_with_id(connection, wanted.id))
    if wanted.status:
        conditions.append(UNFINISHED if wanted.status == "unfinished" else c.status == wanted.status)
    if wanted.owner:
        keys = customer_keys(connection, wanted.owner)
        conditions.append(or_(among(c.buyer, keys), among(c.seller, keys)))
    if wanted.search:
        conditions.append(_found_by(connection, wanted.search, bool(wanted.broker)))
    if wanted.talk:
        conditions.append(c.talk == wanted.talk)
    if wanted.since is not None:
        conditions.append(c.opened_at >= wanted.since)
    if wanted.until is not None:
        conditions.append(c.opened_at < wanted.until)
    query, order = bodies(t.tickets, *conditions), (c.opened_at, c.id, c.user)
    return page(connection, query, Ticket, order, cursor, limit, newest_first=newest_first)


def _found_by(connection: Connection, text: str, of_one_broker: bool) -> ColumnElement[bool]:
    c, words = t.tickets.c, words_of(text)[:_MAX_SEARCH_WORDS]
    renamed = keys_renamed_like(connection, words)
    # A number must be all of its word, or ticket 1 would bring up every ticket from 10 to 19.
    parts = ((c.words + " ").contains(f" {word}{' ' * word.isdigit()}", autoescape=True) for word in words)
    ways = [and_(true(), *parts) if words else false(), among(c.buyer, renamed), among(c.seller, renamed)]
    if (named := named_by(text)) is not None:
        ways.append(named)
    number = re.fullmatch(r"(trade ?|#)?([0-9]{1,18})", text.casefold())
    # To a broker a bare number is a ticket's own.
    if number and (number[1] or not of_one_broker):
        trade = find(connection, t.trades, Trade, int(number[2]))
        keys = [(side.user, side.ticket) for side in (trade.buy, trade.sell) if side.ticket] if trade else []
        return or_(tuple_(c.user, c.id).in_(keys), *([] if number[1] else ways))
    return or_(*ways, c.id == text.rpartition(":")[0])


def ticket_numbered(connection: Connection, user: str, number: int) -> Ticket | None:
    query = bodies(t.tickets, t.tickets.c.user == user, t.tickets.c.number == number)
    return next(iter(fetch(connection, query, Ticket)), None)


def latest_tickets(connection: Connection, user: str, limit: int) -> list[Ticket]:
    """Those that last changed."""
    query = bodies(t.tickets, t.tickets.c.user == user).order_by(t.tickets.c.entry.desc()).limit(limit)
    return fetch(connection, query, Ticket)


def orders_named(connection: Connection, user: str, ids: list[str]) -> dict[str, Order]:
    query = bodies(t.orders, t.orders.c.user == user, among(t.orders.c.id, ids))
    return {order.id: order for order in fetch(connection, query, Order)}


def find_own(connection: Connection, kind: type[Owned], user: str, record_id: str) -> Owned | None:
    return find(connection, _TABLES[kind], kind, user, record_id)


def find_ticket(connection: Connection, user: str, ticket_id: str) -> Ticket | None:
    return find_own(connection, Ticket, user, ticket_id)


def find_order(connection: Connection, user: str, order_id: str) -> Order | None:
    return find_own(connection, Order, user, order_id)


def find_trade(connection: Connection, trade_id: int) -> Trade | None:
    """As it was made."""
    return find(connection, t.trades, Trade, trade_id)


def users_of_id(connection: Connection, kind: type[Owned], record_id: str) -> list[str]:
    """Ids belong to their users, so one id can name several records."""
    table = _TABLES[kind]
    known = table.c.user.in_(select(t.users.c.name))
    return list(connection.scalars(select(table.c.user).where(known, table.c.id == record_id)))


def ticket_orders(connection: Connection, ticket: Ticket) -> dict[Side, Order]:
    found = {side: find(connection, t.orders, Order, ticket.user, ticket.order_id(side)) for side in SIDES}
    return {side: order for side, order in found.items() if order}


def ticket_trades(connection: Connection, ticket: Ticket) -> list[Trade]:
    return _trades_of(connection, ticket.user, [ticket.order_id(side) for side in SIDES])


def order_trades(connection: Connection, order: Order) -> list[Trade]:
    return _trades_of(connection, order.user, [order.id])


def _trades_of(connection: Connection, user: str, order_ids: list[str]) -> list[Trade]:
    ids = select(t.fills.c.trade).where(t.fills.c.user == user, t.fills.c.order.in_(order_ids))
    return fetch(connection, bodies(t.trades, t.trades.c.id.in_(ids)).order_by(t.trades.c.id), Trade)


def ticket_entries(connection: Connection, user: str, ticket: str) -> list[tuple[int, Entry]]:
    """Every entry that touched a ticket or its orders, refused attempts included."""
    seqs = select(t.steps.c.seq).where(t.steps.c.user == user, t.steps.c.ticket == ticket)
    return read_entries(connection, t.journal.c.seq.in_(seqs))
