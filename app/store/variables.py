"""Keeps a statement within the number of variables that its connection allows."""

import sqlite3
from collections.abc import Iterator, Sequence
from typing import TypeVar

from sqlalchemy import Connection

T = TypeVar("T")

_POSTGRES_LIMIT = 65_535


def variable_limit(connection: Connection) -> int:
    """SQLite's limit depends on how it was built, and was 999 by default before version 3.32."""
    driver = connection.connection.dbapi_connection
    if isinstance(driver, sqlite3.Connection):
        return driver.getlimit(sqlite3.SQLITE_LIMIT_VARIABLE_NUMBER)
    return _POSTGRES_LIMIT


def in_batches(items: Sequence[T], size: int) -> Iterator[Sequence[T]]:
    for first in range(0, len(items), size):
        yield items[first : first + size]
