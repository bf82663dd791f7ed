"""Opens SQLite or PostgreSQL, and brings its schema up to date."""

import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Engine, create_engine, event, inspect
from sqlalchemy import Connection as Connection  # what a named query takes; callers above need nothing else
from sqlalchemy.exc import DBAPIError, OperationalError

from app.locations import MIGRATIONS
from app.store.errors import StoreError, describe
from app.store.locks import lock_journal
from app.store.postgres import check_encoding, check_may_create, postgres_engine

FILE_NAME = "crossdesk.db"
SCHEMA_VERSION = "0008"
_BUSY_SECONDS = 5
# Each size of batch is a statement of its own for each table, which is more than the default of 128 can keep.
_SQLITE_OPTIONS = {"timeout": _BUSY_SECONDS, "cached_statements": 512}


class Database:
    """`create` is false for a command that only reads, so that a mistyped place does not become an empty store."""

    def __init__(self, engine: Engine, path: Path | None, address: str = "", create: bool = True) -> None:
        self.engine = engine
        self.path = path
        self._address = address
        try:
            self._migrate(create)
        except (DBAPIError, StoreError) as error:
            engine.dispose()
            raise StoreError(f"Cannot open {path or 'the database'}: {describe(error)}") from None

    @classmethod
    def in_folder(cls, folder: Path, create: bool = True) -> "Database":
        if folder.exists() and not folder.is_dir():
            raise StoreError(f"{folder} is a file. --data takes a folder.")
        if not create and not (folder / FILE_NAME).exists():
            raise StoreError(f"There are no records in {folder}. Check --data.")
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        return cls.in_file(folder / FILE_NAME, create)

    @classmethod
    def in_file(cls, path: Path, create: bool = True) -> "Database":
        url = URL.create("sqlite", database=str(path.absolute()))
        engine = create_engine(url, hide_parameters=True, max_overflow=-1, connect_args=_SQLITE_OPTIONS)
        event.listen(engine, "connect", _prepare_sqlite)
        return cls(engine, path, create=create)

    @classmethod
    def at_url(cls, address: str, create: bool = True) -> "Database":
        return cls(postgres_engine(address), None, address, create)

    def __reduce__(self) -> tuple[Callable[[Any], "Database"], tuple[object]]:
        """Sent to another process, it is opened afresh there."""
        return (Database.in_file, (self.path.absolute(),)) if self.path else (Database.at_url, (self._address,))

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """Every query inside sees the same committed state."""
        with self.engine.connect() as connection:
            if self.path:
                connection.exec_driver_sql("BEGIN")
            else:
                connection.execution_options(isolation_level="REPEATABLE READ")
            yield connection

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        with self.engine.connect() as connection, write_transaction(connection):
            yield connection

    def close(self) -> None:
        self.engine.dispose()

    def _migrate(self, create: bool) -> None:
        with self.reading() as connection:
            if not self.path:
                check_encoding(connection)
            version = schema_version(connection)
        if version is None and not create:
            raise StoreError("it has no records. Check --data or --database.")
        if version != SCHEMA_VERSION:
            self._upgrade(version)
        if self.path:
            self._use_wal()

    def _use_wal(self) -> None:
        """SQLite does not wait for the lock that this change needs, so the waiting is done here."""
        deadline = time.monotonic() + _BUSY_SECONDS
        with self.engine.connect() as connection:
            while True:
                try:
                    connection.exec_driver_sql("PRAGMA journal_mode = WAL")
                    return
                except OperationalError as error:
                    if "locked" not in describe(error) or time.monotonic() > deadline:
                        raise
                    time.sleep(0.02)

    def _upgrade(self, version: str | None) -> None:
        # Alembic is slow to import, and most starts have nothing for it to do.
        from alembic import command
        from alembic.config import Config
        from alembic.script import ScriptDirectory

        config = Config()
        config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
        if version and version not in {each.revision for each in ScriptDirectory.from_config(config).walk_revisions()}:
            raise StoreError(
                f"This data has format {version}, from a newer version of Crossdesk; this one reads up to "
                f"{SCHEMA_VERSION}. Nothing was changed. Upgrade Crossdesk to open it."
            )
        with self.writing() as connection:
            if not self.path:
                check_may_create(connection)
            config.attributes["connection"] = connection
            command.upgrade(config, "head")


@contextmanager
def write_transaction(connection: Connection) -> Iterator[None]:
    """One writer at a time across processes, so that the journal's head cannot move underneath."""
    with connection.begin():
        if connection.dialect.name == "sqlite":
            connection.exec_driver_sql("BEGIN IMMEDIATE")
        else:
            lock_journal(connection)
        yield


def schema_version(connection: Connection) -> str | None:
    if not inspect(connection).has_table("alembic_version"):
        return None
    version: str | None = connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar()
    return version


def _prepare_sqlite(connection: sqlite3.Connection, _record: object) -> None:
    connection.isolation_level = None  # the driver would otherwise begin transactions too late
    connection.execute("PRAGMA synchronous = FULL")
    connection.execute("PRAGMA fullfsync = ON")
    connection.execute("PRAGMA wal_autocheckpoint = 0")  # only `Lease.checkpoint` does it, where no commit can race it
    connection.execute("PRAGMA journal_size_limit = 67108864")
