"""What migrations use to bring the read tables up to date. None of it writes to the journal."""

from collections.abc import Iterator, Sequence
from typing import Any

import msgspec
import sqlalchemy as sa

from app.core.entries import Entry
from app.store.projection import Row, columns_of, project
from app.store.rows import decode
from app.store.writing import upsert

TEXT = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
INTEGER = sa.BigInteger().with_variant(sa.Integer(), "sqlite")

_CHUNK = 2000


def create_read_table(connection: sa.Connection, name: str, keys: str, others: str) -> sa.Table:
    """A column is `name` for text or `name:int`, and may be null if it ends in a question mark."""

    def column(description: str, key: bool) -> sa.Column[Any]:
        label, _, kind = description.removesuffix("?").partition(":")
        null = description.endswith("?")
        return sa.Column(label, INTEGER if kind else TEXT, primary_key=key, nullable=null, autoincrement=False)

    columns = [column(each, True) for each in keys.split()]
    columns += [column(each, False) for each in ("entry:int", *others.split())]
    table = sa.Table(name, sa.MetaData(), *columns, sqlite_with_rowid="body" in others.split())
    table.create(connection)
    return table


def refresh_columns(connection: sa.Connection, name: str, kind: type, columns: str) -> None:
    """Work some columns out again from each row's own record."""
    table = sa.Table(name, sa.MetaData(), autoload_with=connection)
    keys, changed = list(table.primary_key), columns.split()
    update = table.update().where(*(each == sa.bindparam(f"key_{each.name}") for each in keys))
    for rows in in_chunks(connection, table):
        changes = [
            {f"key_{each.name}": row[each.name] for each in keys} | {column: fresh[column] for column in changed}
            for row in rows
            if (record := readable(row["body"], kind)) and (fresh := columns_of(record))
            if any(fresh[column] != row[column] for column in changed)
        ]
        if changes:
            connection.execute(update, changes)


def fill_from_journal(connection: sa.Connection, tables: Sequence[sa.Table]) -> None:
    """Write every row that the journal gives these tables, with the columns that they have at this migration."""
    journal, wanted = sa.Table("journal", sa.MetaData(), autoload_with=connection), {each.name: each for each in tables}
    for lines in in_chunks(connection, journal):
        found: dict[str, dict[tuple[object, ...], Row]] = {name: {} for name in wanted}
        for line in lines:
            entry = readable(line["body"], Entry)
            for home, row in project(line["seq"], entry) if entry else ():
                if (table := wanted.get(home.name)) is not None:
                    key = tuple(row[each.name] for each in table.primary_key)
                    found[table.name][key] = {each.name: row[each.name] for each in table.columns}
        for name, rows in found.items():
            upsert(connection, wanted[name], list(rows.values()))


def in_chunks(connection: sa.Connection, table: sa.Table) -> Iterator[Sequence[sa.RowMapping]]:
    keys = list(table.primary_key)
    query = start = sa.select(table).order_by(*keys).limit(_CHUNK)
    while rows := connection.execute(query).mappings().all():
        yield rows
        query = start.where(sa.tuple_(*keys) > sa.tuple_(*(rows[-1][each.name] for each in keys)))


def readable(body: str, kind: type[Any]) -> Any:
    """A damaged record is left as it is, for `verify` to name."""
    try:
        return decode(body, kind)
    except (msgspec.DecodeError, TypeError):
        return None
