"""What the FIX gateway keeps. It is written in the transaction of the entries that it answers."""

from collections.abc import Collection
from typing import Any

from msgspec import Struct
from msgspec.structs import asdict
from sqlalchemy import Connection, select

from app.store import tables as t
from app.store.variables import in_batches, variable_limit
from app.store.writing import Rows, insert, slots, upsert

FIX_SETTING = "fix"


class FixSetting(Struct, frozen=True):
    cancel_on_disconnect: tuple[str, ...] = ()


class FixSession(Struct):
    user: str
    role: str
    next_in: int = 1
    next_out: int = 1
    connected: int = 0


class Name(Struct, frozen=True, gc=False):
    """A ClOrdID. It is taken until its trading session ends."""

    user: str
    name: bytes
    order: str
    given_at: int
    until: int


def all_sessions(connection: Connection) -> dict[str, FixSession]:
    return {row.user: FixSession(*row) for row in connection.execute(select(t.fix_sessions))}


def write_sessions(connection: Connection, sessions: Collection[FixSession]) -> None:
    upsert(connection, t.fix_sessions, [asdict(each) for each in sessions])


def forget_session(connection: Connection, user: str) -> None:
    connection.execute(t.fix_sessions.delete().where(t.fix_sessions.c.user == user))


def write_messages(connection: Connection, rows: Rows) -> None:
    insert(connection, t.fix_messages, rows)


def forget_messages(connection: Connection, user: str) -> None:
    connection.execute(t.fix_messages.delete().where(t.fix_messages.c.user == user))


def read_messages(connection: Connection, user: str, first: int, last: int, limit: int) -> list[tuple[Any, ...]]:
    c = t.fix_messages.c
    query = select(c.number, c.sent_at, c.kind, c.body).where(c.user == user, c.number.between(first, last))
    return [tuple(row) for row in connection.execute(query.order_by(c.number).limit(limit))]


def write_names(connection: Connection, names: Collection[Name]) -> None:
    upsert(connection, t.fix_names, [asdict(each) for each in names])


def find_names(connection: Connection, user: str, names: Collection[bytes]) -> list[Name]:
    """This is on the order path, where compiling a statement would cost more than running it."""
    found: list[Name] = []
    for some in in_batches(list(names), variable_limit(connection) - 1):  # the user takes one variable
        one, many = (slots(connection.dialect.name, count) for count in (1, len(some)))
        sql = f'SELECT "user", name, "order", given_at, until FROM fix_names WHERE "user" = {one} AND name IN {many}'
        found += [Name(*row) for row in connection.exec_driver_sql(sql, (user, *some))]
    return found


def latest_name(connection: Connection, user: str, order: str) -> bytes | None:
    c = t.fix_names.c
    found = connection.execute(select(c.given_at, c.name).where(c.user == user, c.order == order)).all()
    return max(map(tuple, found))[1] if found else None
