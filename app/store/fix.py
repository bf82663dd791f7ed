"""What the FIX gateway keeps. It is written in the transaction of the entries that it answers."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from itertools import takewhile
from typing import Any

from msgspec import Struct, field
from msgspec.structs import asdict
from sqlalchemy import Connection, func, select

from app.store import tables as t
from app.store.fix_resets import DailyReset
from app.store.packing import pack, unpack
from app.store.variables import in_batches, variable_limit
from app.store.writing import insert, slots, upsert

FIX_SETTING = "fix"


class FixSetting(Struct, frozen=True):
    cancel_on_disconnect: tuple[str, ...] = ()
    daily_resets: dict[str, DailyReset] = field(default_factory=dict)  # by user


class FixSession(Struct):
    user: str
    role: str
    next_in: int = 1
    next_out: int = 1
    connected: int = 0
    away_from: int = 0  # the first number used since the client left, or 0 while it is logged on
    pruned_to: int = 0  # the last number whose message has been pruned
    lost: int = 0  # reports pruned while the client was away, of which it has not yet been told


# The user, number, sending time, type and body. It is a plain tuple because one is made for every report.
KeptMessage = tuple[str, int, int, str, bytes]


class PrunedRange(Struct, frozen=True):
    user: str
    last: int
    count: int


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


def write_batch(connection: Connection, position: int, messages: Sequence[KeptMessage], now: int) -> int:
    """Returns the next batch's position. A report and its drop copies lie side by side, so a copy takes a few bytes."""
    body = pack(messages)
    insert(connection, t.fix_batches, [{"position": position, "stored_at": now, "size": len(body), "body": body}])
    last_numbers = {each[0]: each[1] for each in messages}
    counts = Counter([each[0] for each in messages])
    ranges = [
        {"user": user, "last": last, "count": counts[user], "batch": position} for user, last in last_numbers.items()
    ]
    insert(connection, t.fix_ranges, ranges)
    return position + len(body)


def next_position(connection: Connection) -> int:
    c = t.fix_batches.c
    return connection.scalar(select(c.position + c.size).order_by(c.position.desc()).limit(1)) or 0


def stored_bytes(connection: Connection) -> int:
    return next_position(connection) - (connection.scalar(select(func.min(t.fix_batches.c.position))) or 0)


def forget_messages(connection: Connection, user: str) -> None:
    """Other sessions share the batches, so those stay until they are pruned."""
    connection.execute(t.fix_ranges.delete().where(t.fix_ranges.c.user == user))


def read_messages(connection: Connection, user: str, first: int, last: int, limit: int) -> list[tuple[Any, ...]]:
    """The number, time, type and body of each message, in order."""
    ranges, batches = t.fix_ranges.c, t.fix_batches.c
    query = select(ranges.last, ranges.batch).where(ranges.user == user, ranges.last >= first)
    found: list[tuple[Any, ...]] = []
    for range_end, batch in connection.execute(query.order_by(ranges.last).limit(limit)).all():
        body = connection.scalar(select(batches.body).where(batches.position == batch))
        messages = unpack(body, list[KeptMessage]) if body else []
        found += [each[1:] for each in messages if each[0] == user and first <= each[1] <= last]
        if len(found) >= limit or range_end >= last:
            break
    return found[:limit]


def batches_to_prune(connection: Connection, stored_before: int, max_bytes: int, limit: int) -> list[int]:
    """The positions of the oldest batches that are past either bound."""
    c = t.fix_batches.c
    keep_from = next_position(connection) - max_bytes
    oldest = connection.execute(select(c.position, c.stored_at).order_by(c.position).limit(limit)).all()
    due = takewhile(lambda row: row.position < keep_from or row.stored_at < stored_before, oldest)
    return [row.position for row in due]


def prune_batches(connection: Connection, positions: Sequence[int], users: Iterable[str]) -> list[PrunedRange]:
    """`positions` are those of the oldest batches, so each session loses only its first ranges."""
    c = t.fix_ranges.c
    pruned: list[PrunedRange] = []
    for user in users:
        query = select(c.last, c["count"], c.batch).where(c.user == user).order_by(c.last).limit(len(positions))
        rows = connection.execute(query).all()
        due = [PrunedRange(user, last, count) for last, count, batch in rows if batch <= positions[-1]]
        if due:
            connection.execute(t.fix_ranges.delete().where(c.user == user, c.last <= due[-1].last))
            pruned += due
    connection.execute(t.fix_batches.delete().where(t.fix_batches.c.position <= positions[-1]))
    return pruned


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
