"""Copies of a store. They let older data be read and backed up without being changed."""

import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from sqlalchemy import Connection, MetaData, Table, select

from app.store import tables as t
from app.store.database import FILE_NAME, Database, sqlite_engine, write_transaction
from app.store.errors import StoreError
from app.store.formats import SCHEMA_VERSION, migrate


@contextmanager
def in_present_format(database: Database, scratch: Path | None = None) -> Iterator[Database]:
    """The store itself, or a passing copy if its format is an older one."""
    if database.version == SCHEMA_VERSION:
        yield database
        return
    with upgraded_copy(database, scratch) as copy:
        yield copy


@contextmanager
def upgraded_copy(database: Database, scratch: Path | None = None) -> Iterator[Database]:
    """A copy in the present format, which may be changed. It is made under `scratch`, or the temporary folder."""
    with TemporaryDirectory(prefix="crossdesk-", dir=scratch) as folder:
        copy_to_file(database, Path(folder) / FILE_NAME)
        with closing(Database.in_folder(Path(folder))) as copy:
            yield copy


@contextmanager
def empty_store() -> Iterator[Database]:
    with TemporaryDirectory(prefix="crossdesk-") as folder, closing(Database.in_folder(Path(folder))) as store:
        yield store


def copy_to_file(database: Database, target: Path) -> None:
    """One SQLite file, in the format that the data has."""
    if database.path:
        _copy_sqlite(database, target)
    else:
        _copy_postgres(database, target)


def copy_rows(source: Connection, target: Connection, tables: Iterable[Table]) -> None:
    for table in tables:
        query = select(table).execution_options(yield_per=8 if table.name == t.blobs.name else 2000)
        for rows in source.execute(query).mappings().partitions():
            target.execute(table.insert(), [dict(row) for row in rows])


def _copy_sqlite(database: Database, target: Path) -> None:
    try:
        with database.engine.connect() as source, closing(sqlite3.connect(target)) as copy:
            driver = source.connection.driver_connection
            assert isinstance(driver, sqlite3.Connection)
            driver.backup(copy)
            copy.execute("PRAGMA journal_mode = DELETE")
    except sqlite3.Error as error:
        raise StoreError(f"Cannot copy {database.path} to {target.parent}: {error}") from None


def _copy_postgres(database: Database, target: Path) -> None:
    engine = sqlite_engine(target)
    try:
        with database.reading() as source, engine.connect() as copy, write_transaction(copy):
            migrate(copy, database.version)
            schema = MetaData()
            schema.reflect(copy)
            copy_rows(source, copy, [table for table in schema.sorted_tables if table.name != "alembic_version"])
    finally:
        engine.dispose()
