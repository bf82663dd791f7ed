"""The right to be the one writer: a file lock on SQLite, a session lock on PostgreSQL."""

from contextlib import suppress

from filelock import Timeout
from sqlalchemy import Connection
from sqlalchemy.exc import SQLAlchemyError

from app.store.database import SCHEMA_VERSION, Database, schema_version
from app.store.errors import StoreError
from app.store.locks import leader_file, try_to_lead
from app.store.pulse import Pulse

# PostgreSQL ends a silent leader's session, and its lock with it. The leader writes only through that
# session, so one that was frozen finds it gone.
_SILENCE_LIMIT = "3s"


class Lease:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._file = database.path and leader_file(database.path)
        self._connection: Connection | None = None
        self.pulse = Pulse()

    @property
    def held(self) -> bool:
        return self._file.is_locked if self._file else self._connection is not None

    @property
    def connection(self) -> Connection:
        if self._connection is None:
            raise StoreError("This server is not the writer.")
        return self._connection

    def acquire(self) -> bool:
        if self._connection is not None:
            return True
        if self._file and not self._file.is_locked:
            try:
                self._file.acquire(timeout=0)
            except Timeout:
                return False
        connection = self._database.engine.connect()
        try:
            with connection.begin():
                if schema_version(connection) != SCHEMA_VERSION:
                    raise StoreError("A newer version of Crossdesk has upgraded this data. Upgrade this server.")
                won = bool(self._file) or _lead(connection)
        except BaseException:
            _discard(connection)
            raise
        if won:
            self._connection = connection
            if not self._file:
                self.pulse.start(connection)
        else:
            connection.close()
        return won

    def keep_alive(self) -> None:
        if not self._file:
            with self.connection.begin():
                self.connection.exec_driver_sql("SELECT 1")

    def checkpoint(self) -> None:
        """Moves SQLite's log into the main file. Left to itself, it would do so in the middle of some commit."""
        if self._file:
            # Before 3.51.3 SQLite can lose a commit that another connection makes while a checkpoint starts
            # (sqlite.org/wal.html#walresetbug). So a second connection holds the write lock meanwhile.
            with self._database.writing(), self.connection.begin():
                self.connection.exec_driver_sql("PRAGMA wal_checkpoint(PASSIVE)").close()

    def disconnect(self) -> None:
        """On PostgreSQL this gives up the lead too."""
        self.pulse.stop()
        if self._connection is not None:
            _discard(self._connection)
            self._connection = None

    def release(self) -> None:
        self.disconnect()
        if self._file:
            self._file.release(force=True)


def _lead(connection: Connection) -> bool:
    if not try_to_lead(connection):
        return False
    for name in ("idle_session_timeout", "idle_in_transaction_session_timeout"):
        connection.exec_driver_sql(f"SET {name} = '{_SILENCE_LIMIT}'")
    # A session that is stuck sending a long reply is not idle, and would keep the lock.
    connection.exec_driver_sql("SET tcp_user_timeout = '5s'")
    connection.exec_driver_sql("SET lock_timeout = '5s'")
    if connection.exec_driver_sql("SHOW synchronous_commit").scalar() == "off":
        connection.exec_driver_sql("SET synchronous_commit = on")
    return True


def _discard(connection: Connection) -> None:
    with suppress(SQLAlchemyError):
        connection.invalidate()
        connection.close()
