"""Named values that are mere conveniences, and so stay out of the journal: preferences and reading positions."""

from typing import TypeVar

from sqlalchemy import Connection, select

from app.store import tables as t
from app.store.rows import decode, encode
from app.store.writing import upsert

T = TypeVar("T")


def read_unjournalled(connection: Connection, name: str, kind: type[T]) -> T | None:
    body = connection.scalar(select(t.unjournalled.c.body).where(t.unjournalled.c.name == name))
    return None if body is None else decode(body, kind)


def write_unjournalled(connection: Connection, name: str, value: object) -> None:
    """None removes it."""
    if value is None:
        connection.execute(t.unjournalled.delete().where(t.unjournalled.c.name == name))
    else:
        upsert(connection, t.unjournalled, [{"name": name, "body": encode(value)}])
