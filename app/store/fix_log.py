"""Each user's recent FIX messages, in and out. A row holds many lines, and `position` counts the bytes before it."""

from itertools import takewhile
from typing import Literal

from msgspec import Struct
from sqlalchemy import Connection, func, select

from app.store import tables as t
from app.store.packing import unpack
from app.store.writing import insert

LineKind = Literal["in", "out", "garbled", "note"]


class Line(Struct, array_like=True, gc=False):
    at: int
    kind: LineKind
    role: str  # the user's role in that session, or empty outside a session
    data: bytes


def append(connection: Connection, user: str, packed_lines: bytes, now: int) -> None:
    position = _end(connection, user)
    row = {"user": user, "position": position, "stored_at": now, "size": len(packed_lines), "body": packed_lines}
    insert(connection, t.fix_log, [row])


def logged_users(connection: Connection) -> list[str]:
    has_lines = select(t.fix_log.c.user).where(t.fix_log.c.user == t.users.c.name).exists()
    return list(connection.scalars(select(t.users.c.name).where(has_lines).order_by(t.users.c.name)))


def stored_bytes(connection: Connection, user: str) -> int:
    c = t.fix_log.c
    return _end(connection, user) - (connection.scalar(select(func.min(c.position)).where(c.user == user)) or 0)


def read_rows(
    connection: Connection, user: str, start: int, limit: int, *, newest_first: bool
) -> list[tuple[int, list[Line]]]:
    """The position and the lines of each row from `start` on, in either direction."""
    c = t.fix_log.c
    query = select(c.position, c.body).where(c.user == user).limit(limit)
    if newest_first:
        query = query.where(c.position <= start).order_by(c.position.desc())
    else:
        query = query.where(c.position >= start).order_by(c.position)
    return [(position, unpack(body, list[Line])) for position, body in connection.execute(query).all()]


def last_to_prune(connection: Connection, user: str, stored_before: int, max_bytes: int, limit: int) -> int | None:
    """Among the user's oldest rows, the position of the last that is past either bound."""
    c = t.fix_log.c
    keep_from = _end(connection, user) - max_bytes
    query = select(c.position, c.stored_at).where(c.user == user).order_by(c.position).limit(limit)
    oldest = connection.execute(query).all()
    due = takewhile(lambda row: row.position < keep_from or row.stored_at < stored_before, oldest)
    return max((row.position for row in due), default=None)


def prune(connection: Connection, user: str, last: int) -> None:
    connection.execute(t.fix_log.delete().where(t.fix_log.c.user == user, t.fix_log.c.position <= last))


def _end(connection: Connection, user: str) -> int:
    c = t.fix_log.c
    return (
        connection.scalar(select(c.position + c.size).where(c.user == user).order_by(c.position.desc()).limit(1)) or 0
    )
