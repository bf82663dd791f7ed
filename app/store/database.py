"""Opens SQLite or PostgreSQL, and brings its schema up to date."""

import os
import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Literal

from filelock import Timeout
from sqlalchemy import URL, Engine, create_engine, event
from sqlalchemy import Connection as Connection  # what a named query takes; callers above need nothing else
from sqlalchemy.exc import DBAPIError, OperationalError

from app.store.errors import StoreError, describe
from app.store.formats import SCHEMA_VERSION as SCHEMA_VERSION
from app.store.formats import check_known, migrate
from app.store.formats import schema_version as schema_version
from app.store.locks import keep_servers_out, leader_file, lock_journal
from app.store.postgres import check_encoding, check_may_create, postgres_engine

FILE_NAME = "crossdesk.db"
_BUSY_SECONDS = 5
# Each size of batch is a statement of its own for each table, which is more than the default of 128 can keep.
_SQLITE_OPTIONS = {"timeout": _BUSY_SECONDS, "cached_statements": 512}

# Only "create" makes a store where there is none. "read" changes nothing, so older data keeps its format.
Purpose = Literal["create", "write", "read"]


class NoRecords(StoreError):
    pass


class ServerRunning(StoreError):
    pass


class Database:
    def __init__(self, engine: Engine, path: Path | None, address: str, purpose: Purpose) -> None:
        self.engine = engine
        self.path = path
        self.version = SCHEMA_VERSION
        self.upgraded_from: str | None = None
        self._address = address
        self._purpose = purpose
        try:
            self._open()
        except (DBAPIError, StoreError) as error:
            engine.dispose()
            kind = type(error) if isinstance(error, StoreError) else StoreError
            raise kind(f"Cannot open {path or 'the database'}: {describe(error)}") from None

    @classmethod
    def in_folder(cls, folder: Path, purpose: Purpose = "create") -> "Database":
        if folder.exists() and not folder.is_dir():
            raise StoreError(f"{folder} is a file. --data takes a folder.")
        if purpose != "create" and not (folder / FILE_NAME).exists():
            raise NoRecords(f"There are no records in {folder}. Check --data.")
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        return cls.in_file(folder / FILE_NAME, purpose)

    @classmethod
    def in_file(cls, path: Path, purpose: Purpose = "create") -> "Database":
        return cls(sqlite_engine(path, only_read=purpose == "read"), path, "", purpose)

    @classmethod
    def at_url(cls, address: str, purpose: Purpose = "create") -> "Database":
        return cls(postgres_engine(address), None, address, purpose)

    def __reduce__(self) -> tuple[Callable[..., "Database"], tuple[object, Purpose]]:
        """Sent to another process, it is opened afresh there."""
        if self.path:
            return Database.in_file, (self.path.absolute(), self._purpose)
        return Database.at_url, (self._address, self._purpose)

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

    @contextmanager
    def writing_alone(self) -> Iterator[Connection]:
        """For a change that no server may see happen. Raises `ServerRunning` if one of any release is leading."""
        with ExitStack() as after_commit, self.writing() as connection:
            if not self._keep_servers_out(connection, after_commit):
                raise ServerRunning("A Crossdesk server is running on this data. Nothing was changed. Stop it first.")
            yield connection

    def close(self) -> None:
        self.engine.dispose()

    def _keep_servers_out(self, connection: Connection, until: ExitStack) -> bool:
        if not self.path:
            return keep_servers_out(connection)
        try:
            until.enter_context(leader_file(self.path).acquire(timeout=0))
        except Timeout:
            return False
        return True

    def _open(self) -> None:
        with self.reading() as connection:
            if not self.path:
                check_encoding(connection)
            version = schema_version(connection)
        if version is None and self._purpose != "create":
            raise NoRecords("it has no records. Check --data or --database.")
        if version is not None and version != SCHEMA_VERSION:
            check_known(version)
        if version is not None and self._purpose == "read":
            self.version = version
            return
        if version != SCHEMA_VERSION:
            self._upgrade()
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

    def _upgrade(self) -> None:
        with ExitStack() as after_commit, self.writing() as connection:
            version = schema_version(connection)
            if version == SCHEMA_VERSION:
                return  # another process has just done it
            if version is not None and not self._keep_servers_out(connection, after_commit):
                raise ServerRunning(
                    f"it has format {version}, and a server of an older release is running on it. Nothing was changed. "
                    f"Stop that server first, so that the data can be upgraded to format {SCHEMA_VERSION}."
                )
            if not self.path:
                check_may_create(connection)
            migrate(connection)
        self.upgraded_from = version


@contextmanager
def write_transaction(connection: Connection) -> Iterator[None]:
    """One writer at a time across processes, so that the journal's head cannot move underneath."""
    with connection.begin():
        if connection.dialect.name == "sqlite":
            connection.exec_driver_sql("BEGIN IMMEDIATE")
        else:
            lock_journal(connection)
        yield


def sqlite_engine(path: Path, *, only_read: bool = False) -> Engine:
    if only_read:
        url = URL.create("sqlite", database=path.absolute().as_uri(), query={"uri": "true"} | _read_mode(path))
    else:
        url = URL.create("sqlite", database=str(path.absolute()))
    engine = create_engine(url, hide_parameters=True, max_overflow=-1, connect_args=_SQLITE_OPTIONS)
    event.listen(engine, "connect", _prepare_sqlite)
    if only_read:
        event.listen(engine, "connect", lambda connection, _record: connection.execute("PRAGMA query_only = ON"))
    return engine


def _read_mode(path: Path) -> dict[str, str]:
    """The way of opening that leaves the folder as it was found."""
    if path.with_name(f"{path.name}-wal").exists():
        return {"mode": "ro"}  # a connection that could write would move the log into the file as it closed
    if not os.access(path.parent, os.W_OK):
        return {"immutable": "1"}  # there is nowhere to make a log, so nobody is writing
    return {"mode": "rw"}  # a read-only connection could not remove the empty log that it makes


def _prepare_sqlite(connection: sqlite3.Connection, _record: object) -> None:
    connection.isolation_level = None  # the driver would otherwise begin transactions too late
    connection.execute("PRAGMA synchronous = FULL")
    connection.execute("PRAGMA fullfsync = ON")
    connection.execute("PRAGMA wal_autocheckpoint = 0")  # only `Lease.checkpoint` does it, where no commit can race it
    connection.execute("PRAGMA journal_size_limit = 67108864")
