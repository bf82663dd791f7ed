"""Writes many rows in one statement.

The SQL is put together here, from the schema's own names, because compiling a statement and its
parameters for each batch would be the writer's largest cost. Values are always bound.
"""

from collections.abc import Callable
from functools import cache
from itertools import chain
from operator import itemgetter
from typing import Any

from sqlalchemy import Connection, Table

from app.store.variables import in_batches, variable_limit

Rows = list[dict[str, Any]]

_ROWS_AT_ONCE = 128


def slots(dialect: str, count: int) -> str:
    return f"({', '.join(['?' if dialect == 'sqlite' else '%s'] * count)})"


def insert(connection: Connection, table: Table, rows: Rows, on_conflict: str = "") -> None:
    start, one_row, values_of = _parts(connection.dialect.name, table)
    rows_that_fit = max(1, variable_limit(connection) // len(table.columns))
    for some in in_batches(rows, min(_ROWS_AT_ONCE, rows_that_fit)):
        values = tuple(chain.from_iterable(map(values_of, some)))
        connection.exec_driver_sql(start + ", ".join([one_row] * len(some)) + on_conflict, values)


def upsert(connection: Connection, table: Table, rows: Rows) -> None:
    """No two of the rows may share a key."""
    insert(connection, table, rows, _replacing(table))


@cache
def _parts(dialect: str, table: Table) -> tuple[str, str, Callable[[dict[str, Any]], Any]]:
    names = table.columns.keys()
    columns = ", ".join(f'"{name}"' for name in names)
    return f"INSERT INTO {table.name} ({columns}) VALUES ", slots(dialect, len(names)), itemgetter(*names)


@cache
def _replacing(table: Table) -> str:
    keys = ", ".join(f'"{column.name}"' for column in table.primary_key)
    changes = ", ".join(f'"{each.name}" = excluded."{each.name}"' for each in table.columns if not each.primary_key)
    return f" ON CONFLICT ({keys}) DO UPDATE SET {changes}"
