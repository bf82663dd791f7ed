"""Queries on the past: what a record was at some entry, and what passed between two customers.

A customer is given as the keys of its names.
"""

from collections.abc import Callable, Collection
from itertools import product
from typing import NamedTuple, TypeVar, get_args

from sqlalchemy import ColumnElement, Connection, Table, and_, func, or_, select, tuple_

from app.core.controls.records import Halt
from app.core.crossing.ticket import Talk, Ticket, TicketEvent
from app.core.entries import Entry
from app.core.market.orders import Order, Trade
from app.core.records.objections import Objection
from app.store import tables as t
from app.store.journal import read_entries
from app.store.projection import home_of, pair_of
from app.store.rows import among, bodies, decode, fetch
from app.store.trading import ticket_entries

T = TypeVar("T")
Keys = Collection[str]

MOST_ROWS = 500  # of any one kind, for one question
_MOST_TALKS = 5000
_NO_REFUSAL = [event for event in (*get_args(TicketEvent), "order") if event != "auto_submit_refused"]


def version_at(connection: Connection, kind: type[T], name: str, seq: int) -> T | None:
    """The record as it stood once this entry was written. An imported one counts from its publication."""
    c = t.versions.c
    published = or_(c.batch.is_(None), c.batch.in_(select(t.imports.c.batch).where(t.imports.c.entry <= seq)))
    query = select(c.body).where(c.kind == home_of(kind).name, c.name == name, c.seq <= seq, published)
    return next(iter(fetch(connection, query.order_by(c.seq.desc()).limit(1), kind)), None)


def versions_of(connection: Connection, kind: type[T], name: str) -> list[tuple[int, T]]:
    """Each with its entry, newest first. For the kinds of record that are never staged by an import."""
    c = t.versions.c
    query = select(c.seq, c.body).where(c.kind == home_of(kind).name, c.name == name).order_by(c.seq.desc())
    return [(seq, decode(body, kind)) for seq, body in connection.execute(query)]


def every_version(connection: Connection, kind: type[T]) -> list[tuple[int, T]]:
    """Of every record of a kind that is never staged, each with its entry, oldest first."""
    c = t.versions.c
    query = select(c.seq, c.body).where(c.kind == home_of(kind).name).order_by(c.seq)
    return [(seq, decode(body, kind)) for seq, body in connection.execute(query)]


def owners_ever_of(connection: Connection, accounts: Collection[str]) -> list[str]:
    """The keys of their names."""
    c = t.versions.c
    return list(
        connection.scalars(select(c.owner).where(c.kind == t.accounts.name, among(c.name, accounts)).distinct())
    )


def house_owners(connection: Connection) -> list[str]:
    return list(connection.scalars(select(t.accounts.c.owner).where(t.accounts.c.kind == "house").distinct()))


def halt_changes(connection: Connection) -> list[tuple[int, Halt]]:
    """Every halt and resumption in order, each with its time."""
    c = t.halt_changes.c
    return [(at, decode(body, Halt)) for at, body in connection.execute(select(c.at, c.body).order_by(c.seq, c.place))]


def accounts_ever_of(connection: Connection, keys: Keys) -> list[str]:
    return list(connection.scalars(select(t.versions.c.name).where(among(t.versions.c.owner, keys)).distinct()))


def first_entry(connection: Connection, receipt: str) -> int | None:
    seq: int | None = connection.scalar(select(t.receipts.c.entry).where(t.receipts.c.name == receipt))
    return seq


def correction_entry(connection: Connection, trade: int, at: int) -> int | None:
    c = t.corrections.c
    seq: int | None = connection.scalar(select(func.max(c.seq)).where(c.trade == trade, c.at == at))
    return seq


def refused_openings(
    connection: Connection, accounts: Collection[str], since: int, before: int
) -> list[tuple[int, Entry]]:
    """Those that named two of these accounts, from a time on and before an entry."""
    c = t.attempts.c
    named = (among(c.buyer_account, accounts), among(c.seller_account, accounts))
    return _entries(connection, t.attempts, *named, c.at >= since, c.seq < before)


def refused_steps(connection: Connection, one: Keys, other: Keys, since: int, before: int) -> list[tuple[int, Entry]]:
    """The refusals that tickets between two customers met."""
    c = t.steps.c
    theirs = select(t.tickets.c.user, t.tickets.c.id).where(_between(one, other), t.tickets.c.opened_at >= since)
    refused = (c.what.not_in(_NO_REFUSAL), c.seq < before)
    return _entries(connection, t.steps, tuple_(c.user, c.ticket).in_(theirs), *refused)


def refusals_of(
    connection: Connection, user: str, codes: Collection[str], since: int, before: int
) -> list[tuple[int, Entry]]:
    c = t.steps.c
    return _entries(connection, t.steps, c.user == user, c.what.in_(codes), c.at >= since, c.seq < before)


def tickets_with_steps(connection: Connection, user: str, since: int, until: int) -> list[str]:
    """The ids under which a broker did or tried something in a period, in the order that each first appears."""
    c = t.steps.c
    query = select(c.ticket).where(c.user == user, c.at.between(since, until)).order_by(c.seq).limit(MOST_ROWS)
    return list(dict.fromkeys(connection.scalars(query)))


def objections_to(connection: Connection, user: str, since: int, before: int) -> list[tuple[int, int, Objection]]:
    """Each with its entry and its time."""
    c = t.objections.c
    query = select(c.seq, c.at, c.body).where(c.user == user, c.at >= since, c.seq < before)
    rows = connection.execute(query.order_by(c.seq.desc()).limit(MOST_ROWS))
    return [(seq, at, decode(body, Objection)) for seq, at, body in rows][::-1]


def tickets_between(
    connection: Connection, one: Keys, other: Keys, since: int, until: int, *, crossed: bool = True
) -> list[Ticket]:
    """Those opened in a period, newest first. Without `crossed`, only those that never executed."""
    c = t.tickets.c
    query = bodies(t.tickets, _between(one, other), c.opened_at.between(since, until))
    query = query if crossed else query.where(c.status != "done")
    return fetch(connection, query.order_by(c.opened_at.desc()).limit(MOST_ROWS), Ticket)


def trades_between(connection: Connection, one: Keys, other: Keys, since: int, until: int) -> list[tuple[int, Trade]]:
    """Each with its entry, newest first."""
    c, pairs = t.trades.c, [pair_of(*keys) for keys in product(one, other)]
    query = select(c.entry, c.body).where(among(c.pair, pairs), c.at.between(since, until))
    return [
        (seq, decode(body, Trade)) for seq, body in connection.execute(query.order_by(c.at.desc()).limit(MOST_ROWS))
    ]


def logged_talks(connection: Connection, keys: Keys, since: int, until: int) -> list[Talk]:
    """The pre-execution communications with one of these participants that came with no ticket."""
    c, people = t.talks.c, t.participants.c
    named = select(people.name).where(people.user == c.user, people.talk == c.id, among(people.name, keys)).exists()
    own = c.id.contains(":")
    query = bodies(t.talks, c.started_at.between(since, until), c.kind == "pre_execution", ~own, named)
    return fetch(connection, query.order_by(c.started_at.desc()).limit(MOST_ROWS), Talk)


def brokers_talks(connection: Connection, broker: str, since: int, until: int) -> list[Talk]:
    """The pre-execution communications that began in a period."""
    c = t.talks.c
    query = bodies(t.talks, c.user == broker, c.started_at.between(since, until), c.kind == "pre_execution")
    return fetch(connection, query.order_by(c.started_at.desc()).limit(MOST_ROWS), Talk)


def talks_going_on(connection: Connection, keys: Keys, since: int, until: int) -> list[Talk]:
    """Those that can support a cross, name one of these, and were going on at some time in a period. Oldest first."""
    c, people = t.talks.c, t.participants.c
    named = select(people.name).where(people.user == c.user, people.talk == c.id, among(people.name, keys)).exists()
    during = (c.lasted_until >= since, c.started_at + 0 <= until)  # the sum keeps the search on the other index
    query = bodies(t.talks, *during, c.kind.in_(("pre_execution", "archived")), named)
    found = fetch(connection, query.order_by(c.lasted_until).limit(_MOST_TALKS), Talk)
    return sorted(found, key=lambda each: (each.started_at, each.recorded_at, each.key))


class Whose(NamedTuple):
    """One broker's orders, some customers' orders, and the orders that any broker entered for the house."""

    broker: str
    customers: Keys
    brokers: Collection[str]
    house: Keys

    def among(self, table: Table) -> ColumnElement[bool]:
        c = table.c
        for_the_house = and_(among(c.user, self.brokers), among(c.owner, self.house))
        return or_(c.user == self.broker, among(c.owner, self.customers), for_the_house)


def orders_entered(
    connection: Connection, whose: Whose, period: tuple[int, int], wanted: Callable[[set[str]], set[str]]
) -> list[tuple[int, Order]]:
    """Their orders in the wanted symbols, with their entries, each as it was entered.

    An amendment that counted as a new order is one more. There are over MOST_ROWS only if some are left out.
    """
    c, again = t.orders.c, t.reentries.c
    placed = (c.placed_at.between(*period), whose.among(t.orders))
    symbols = wanted(set(connection.scalars(select(c.symbol).where(*placed).distinct()).all()))
    found: list[tuple[int, Order]] = []
    if symbols:
        query = bodies(t.orders, *placed, among(c.symbol, symbols)).order_by(c.placed_at).limit(MOST_ROWS + 1)
        found += _as_entered(connection, fetch(connection, query, Order))
    amended = select(again.seq, again.body).where(again.at.between(*period), whose.among(t.reentries))
    rows = connection.execute(amended.order_by(again.at).limit(10 * MOST_ROWS)).all()
    reentered = [(seq, decode(body, Order)) for seq, body in rows]
    symbols = wanted({order.symbol for _, order in reentered})
    found += [(seq, order) for seq, order in reentered if order.symbol in symbols]
    return sorted(found, key=lambda each: (each[0], each[1].priority))


def _as_entered(connection: Connection, orders: list[Order]) -> list[tuple[int, Order]]:
    names = [f"order:{order.user}:{order.id}" for order in orders if not order.ticket]
    receipts = select(t.receipts.c.entry).where(among(t.receipts.c.name, names))
    entries = read_entries(connection, t.journal.c.seq.in_(receipts)) if names else []
    for ticket in {(order.user, order.ticket) for order in orders if order.ticket}:
        entries += ticket_entries(connection, *ticket)
    wanted = {(order.user, order.id) for order in orders}
    first = {
        (order.user, order.id): (seq, order)
        for seq, entry in sorted(entries, key=lambda each: -each[0])
        for order in reversed(entry.all(Order))
        if order.event == "entered" and (order.user, order.id) in wanted
    }
    return list(first.values())


def _between(one: Keys, other: Keys) -> ColumnElement[bool]:
    c = t.tickets.c
    one_buys = and_(among(c.buyer, one), among(c.seller, other))
    other_buys = and_(among(c.buyer, other), among(c.seller, one))
    return or_(one_buys, other_buys)


def _entries(connection: Connection, table: Table, *conditions: ColumnElement[bool]) -> list[tuple[int, Entry]]:
    latest = select(table.c.seq).where(*conditions).order_by(table.c.seq.desc()).limit(MOST_ROWS)
    seqs = connection.scalars(latest).all()
    return read_entries(connection, among(t.journal.c.seq, seqs)) if seqs else []


def entry_at(connection: Connection, moment: int) -> int:
    """The last entry that had been written by then."""
    c = t.journal.c
    return connection.scalar(select(c.seq).where(c.at <= moment).order_by(c.at.desc(), c.seq.desc()).limit(1)) or 0


def setting_changes(connection: Connection, name: str) -> list[Entry]:
    """Newest first."""
    c = t.versions.c
    seqs = select(c.seq).where(c.kind == t.settings.name, c.name == name)
    return [entry for _, entry in reversed(read_entries(connection, t.journal.c.seq.in_(seqs)))]
