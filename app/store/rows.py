"""Reading records out of their rows, a page at a time."""

import base64
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import cache
from typing import Any, Generic, NamedTuple, TypeVar

import msgspec
from sqlalchemy import (
    BigInteger,
    Column,
    ColumnElement,
    Connection,
    FromClause,
    FunctionElement,
    Select,
    Table,
    Text,
    bindparam,
    or_,
    select,
    tuple_,
)
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.compiler import SQLCompiler

from app.core.refusals import invalid
from app.store import tables as t

T = TypeVar("T")
Query = Select[*tuple[Any, ...]]

# The longest list that is bound one variable to an item. A search of imported crosses has 18 lists in one statement,
# and together they must fit within the 999 variables that some builds of SQLite allow.
SHORT_LIST = 10
_SHORT_LIST_IN_POSTGRES = 500
_encoder = msgspec.json.Encoder()


class Page(NamedTuple, Generic[T]):
    items: list[T]
    next: str | None


def encode(record: object) -> str:
    return _encoder.encode(record).decode()


def decode(body: str, kind: type[T]) -> T:
    return msgspec.json.decode(body, type=kind)


def bodies(table: Table, *conditions: ColumnElement[bool]) -> Query:
    """A table's records, less any that an unfinished import has staged."""
    return _all_bodies(table).where(*conditions)


@cache
def _all_bodies(table: Table) -> Query:
    return select(table.c.body).where(*([published(table)] if is_imported(table) else []))


def is_imported(table: Table) -> bool:
    return "batch" in table.c and table is not t.imports


def published(table: FromClause) -> ColumnElement[bool]:
    return or_(table.c.batch.is_(None), table.c.batch.in_(select(t.imports.c.batch)))


class _Items(FunctionElement[str]):
    """The items of a JSON array, as a subquery."""

    inherit_cache = True


@compiles(_Items)
def _compile_items(items: _Items, compiler: SQLCompiler, **options: Any) -> str:
    array = compiler.process(items.clauses, **options)
    if compiler.dialect.name == "sqlite":
        return f"(SELECT value FROM json_each({array}))"
    return f"(SELECT json_array_elements_text(CAST({array} AS json)))"


class _Numbers(FunctionElement[int]):
    """The items of a JSON array of whole numbers, as a subquery."""

    inherit_cache = True


@compiles(_Numbers)
def _compile_numbers(numbers: _Numbers, compiler: SQLCompiler, **options: Any) -> str:
    array = compiler.process(numbers.clauses, **options)
    if compiler.dialect.name == "sqlite":
        return f"(SELECT value FROM json_each({array}))"
    return f"(SELECT CAST(json_array_elements_text(CAST({array} AS json)) AS bigint))"


class _ByDialect(FunctionElement[Any]):
    """Its first argument in SQLite, and its second in PostgreSQL."""

    inherit_cache = True


@compiles(_ByDialect)
def _compile_by_dialect(choice: _ByDialect, compiler: SQLCompiler, **options: Any) -> str:
    for_sqlite, for_postgres = choice.clauses
    return compiler.process(for_sqlite if compiler.dialect.name == "sqlite" else for_postgres, **options)


def among(column: ColumnElement[Any], values: Collection[str] | Collection[int]) -> ColumnElement[bool]:
    """IN, for a list that can be any length. A long list is bound as one JSON array, so it takes one variable."""
    items = list(values)
    if len(items) <= SHORT_LIST:
        return column.in_(items)
    as_array = _Numbers(encode(items)) if isinstance(items[0], int) else _Items(encode(items))
    if len(items) > _SHORT_LIST_IN_POSTGRES:
        return column.bool_op("IN")(as_array)
    # PostgreSQL has variables to spare, and cannot use an index for a subquery that stands inside an OR.
    as_variables = bindparam(None, items, type_=column.type, expanding=True)
    return column.bool_op("IN")(_ByDialect(as_array, as_variables))


def among_keys(column: ColumnElement[str]) -> ColumnElement[bool]:
    """For a statement that is built once, and run by `fetch_among`."""
    return column.bool_op("IN")(_Items(bindparam("keys", type_=Text)))


def fetch_among(connection: Connection, query: Query, kind: type[T], keys: Collection[str]) -> list[T]:
    return fetch(connection, query, kind, keys=encode(list(keys))) if keys else []


def fetch(connection: Connection, query: Query, kind: type[T], **values: object) -> list[T]:
    return [decode(body, kind) for body in connection.scalars(query, values).all()]


def find(connection: Connection, table: Table, kind: type[T], *key: object) -> T | None:
    body = connection.scalar(_by_key(table), {f"key{n}": value for n, value in enumerate(key)})
    return None if body is None else decode(body, kind)


@cache
def _by_key(table: Table) -> Query:
    """Building a statement costs several times what running this one does."""
    return bodies(table, *(column == bindparam(f"key{n}") for n, column in enumerate(table.primary_key)))


def page(
    connection: Connection,
    query: Query,
    kind: type[T],
    order: Sequence[Column[Any]],
    cursor: str | None,
    limit: int,
    *,
    newest_first: bool = True,
) -> Page[T]:
    """The cursor holds the last row's own sort values, so it reveals nothing that the row does not."""
    if cursor:
        position = tuple_(*_read_cursor(cursor, order))
        query = query.where(tuple_(*order) < position if newest_first else tuple_(*order) > position)
    query = query.add_columns(*order).order_by(*(column.desc() if newest_first else column for column in order))
    rows = connection.execute(query.limit(limit + 1)).all()
    following = None
    if len(rows) > limit:
        following = base64.urlsafe_b64encode(_encoder.encode(list(rows[limit - 1][1:]))).decode().rstrip("=")
    return Page([decode(row[0], kind) for row in rows[:limit]], following)


def every(read: Callable[[str | None], Page[T]]) -> Iterator[T]:
    cursor: str | None = ""
    while cursor is not None:
        items, cursor = read(cursor)
        yield from items


def _read_cursor(cursor: str, order: Sequence[Column[Any]]) -> list[Any]:
    try:
        values = msgspec.json.decode(base64.urlsafe_b64decode(cursor + "=="), type=list[int | str])
        if all(_fits(value, column) for value, column in zip(values, order, strict=True)):
            return values
    except (ValueError, msgspec.DecodeError):
        pass
    raise invalid("cursor", "cursor must be the “next” value of an earlier page.")


def _fits(value: int | str, column: Column[Any]) -> bool:
    if isinstance(column.type, BigInteger):
        return isinstance(value, int) and abs(value) < 2**63
    return isinstance(value, str) and "\x00" not in value
