"""The desk's settings. Every change is journalled."""

from typing import TypeVar

import msgspec
from sqlalchemy import Connection, func, select

from app.core.records.settings import Setting
from app.core.reference.product_map import PRODUCT_MAP, ProductChanges
from app.store import tables as t
from app.store.journal import Ledger
from app.store.rows import bodies, fetch, find

T = TypeVar("T")


def read_setting(connection: Connection, name: str, kind: type[T]) -> T:
    """A field that was never set has its default."""
    setting = find(connection, t.settings, Setting, name)
    return msgspec.convert(setting.value if setting else {}, kind)


def read_settings(connection: Connection, prefix: str, kind: type[T]) -> list[T]:
    found = fetch(connection, bodies(t.settings, t.settings.c.name.startswith(prefix)), Setting)
    return [msgspec.convert(each.value, kind) for each in found]


def count_settings(connection: Connection, prefix: str) -> int:
    return connection.scalar(select(func.count()).where(t.settings.c.name.startswith(prefix))) or 0


def product_changes(connection: Connection) -> ProductChanges:
    return read_setting(connection, PRODUCT_MAP, ProductChanges)


def write_setting(ledger: Ledger, user: str, name: str, value: object) -> None:
    ledger.note(user, Setting(name, msgspec.to_builtins(value)))
