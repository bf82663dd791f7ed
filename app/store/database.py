"""Opens SQLite or PostgreSQL, and brings its schema up to date."""

import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Engine, create_engine, event, inspect, make_url
from sqlalchemy import Connection as Connection  # what a named query takes; callers above need nothing else
from sqlalchemy.exc import ArgumentError, DBAPIError, InterfaceError, OperationalError, TimeoutError

from app.locations import MIGRATIONS

FILE_NAME = "crossdesk.db"
SCHEMA_VERSION = "0002"
UNREACHABLE = (OperationalError, InterfaceError, TimeoutError)
_JOURNAL_LOCK = 0x43524F53_01
_BUSY_SECONDS = 5


class StoreError(Exception):
    """A problem with the data's location or state, worded for the operator."""


def describe(error: BaseException) -> str:
    """A database error's first line: the later ones can quote the values that were being written."""
    if isinstance(error, DBAPIError):
        return str(error.orig).partition("\n")[0]
    return str(error) if isinstance(error, StoreError | OSError) else type(error).__name__


class Database:
    def __init__(self, engine: Engine, path: Path | None) -> None:
        self.engine = engine
        self.path = path
        try:
            self._migrate()
        except (DBAPIError, StoreError) as error:
            engine.dispose()
            raise StoreError(f"Cannot open {path or 'the database'}: {describe(error)}") from None

    @classmethod
    def in_folder(cls, folder: Path) -> "Database":
        if folder.exists() and not folder.is_dir():
            raise StoreError(f"{folder} is a file. --data takes a folder.")
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        return cls.in_file(folder / FILE_NAME)

    @classmethod
    def in_file(cls, path: Path) -> "Database":
        url = URL.create("sqlite", database=str(path.absolute()))
        engine = create_engine(url, hide_parameters=True, max_overflow=-1, connect_args={"timeout": _BUSY_SECONDS})
        event.listen(engine, "connect", _prepare_sqlite)
        return cls(engine, path)

    @classmethod
    def at_url(cls, address: str) -> "Database":
        try:
            url = make_url(address)
        except (ArgumentError, ValueError):
            url = None
        if url is None or url.get_backend_name() not in ("postgres", "postgresql"):
            raise StoreError("--database takes a URL such as postgresql://user@host/name. For SQLite use --data.")
        try:
            engine = create_engine(
                url.set(drivername="postgresql+psycopg"),
                hide_parameters=True,
                pool_pre_ping=True,
                max_overflow=40,
                connect_args={"connect_timeout": 3, "tcp_user_timeout": 5000, "client_encoding": "utf8"},
            )
        except ImportError:
            raise StoreError("PostgreSQL needs the postgres extra: pip install '.[postgres]'") from None
        return cls(engine, None)

    def __reduce__(self) -> tuple[Callable[[Any], "Database"], tuple[object]]:
        """Sent to another process, it is opened afresh there."""
        if self.path:
            return Database.in_file, (self.path.absolute(),)
        return Database.at_url, (self.engine.url.render_as_string(hide_password=False),)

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

    def _migrate(self) -> None:
        with self.reading() as connection:
            version = schema_version(connection)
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
            config.attributes["connection"] = connection
            command.upgrade(config, "head")


@contextmanager
def write_transaction(connection: Connection) -> Iterator[None]:
    """One writer at a time across processes, so that the journal's head cannot move underneath."""
    with connection.begin():
        if connection.dialect.name == "sqlite":
            connection.exec_driver_sql("BEGIN IMMEDIATE")
        else:
            connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_JOURNAL_LOCK})")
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
    connection.execute("PRAGMA wal_autocheckpoint = 16000")  # a backstop: the desk checkpoints between timers
    connection.execute("PRAGMA journal_size_limit = 67108864")
