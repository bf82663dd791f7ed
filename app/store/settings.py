"""Named values: settings, which are journalled, and scraps, which are mere conveniences."""

from typing import TypeVar

import msgspec
from sqlalchemy import Connection, select

from app.core.office import Setting
from app.store import tables as t
from app.store.journal import Ledger
from app.store.rows import decode, encode, find
from app.store.writing import upsert

T = TypeVar("T")


def read_setting(connection: Connection, name: str, kind: type[T]) -> T:
    """A field that was never set has its default."""
    setting = find(connection, t.settings, Setting, name)
    return msgspec.convert(setting.value if setting else {}, kind)


def write_setting(ledger: Ledger, user: str, name: str, value: object) -> None:
    ledger.note(user, Setting(name, msgspec.to_builtins(value)))


def read_scrap(connection: Connection, name: str, kind: type[T]) -> T | None:
    body = connection.scalar(select(t.scraps.c.body).where(t.scraps.c.name == name))
    return None if body is None else decode(body, kind)


def write_scrap(connection: Connection, name: str, value: object) -> None:
    upsert(connection, t.scraps, [{"name": name, "body": encode(value)}])
