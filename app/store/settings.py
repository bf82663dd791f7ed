"""The desk's settings. Every change is journalled."""

from typing import TypeVar

import msgspec
from sqlalchemy import Connection

from app.core.records.settings import Setting
from app.core.reference.product_map import PRODUCT_MAP, ProductChanges
from app.store import tables as t
from app.store.journal import Ledger
from app.store.rows import find

T = TypeVar("T")


def read_setting(connection: Connection, name: str, kind: type[T]) -> T:
    """A field that was never set has its default."""
    setting = find(connection, t.settings, Setting, name)
    return msgspec.convert(setting.value if setting else {}, kind)


def product_changes(connection: Connection) -> ProductChanges:
    return read_setting(connection, PRODUCT_MAP, ProductChanges)


def write_setting(ledger: Ledger, user: str, name: str, value: object) -> None:
    ledger.note(user, Setting(name, msgspec.to_builtins(value)))
