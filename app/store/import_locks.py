"""Shows a server that an import on the command line is still alive.

The command holds a lock, which the system or PostgreSQL frees however the command ends. No time limit is involved,
so an import that is slow or paused is never taken for a dead one.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from app.store.database import Database

# The session is idle for as long as the import lasts. It must outlive any limit on that, but not its machine.
_SESSION_SETTINGS = {
    "idle_session_timeout": 0,
    "tcp_keepalives_idle": 10,
    "tcp_keepalives_interval": 5,
    "tcp_keepalives_count": 4,
}


@contextmanager
def holding_import_lock(database: Database, run_id: str) -> Iterator[None]:
    if database.path:
        path = _lock_file(database.path, run_id)
        try:
            with FileLock(path):
                yield
        finally:
            _remove(path)
        return
    with database.engine.connect() as connection:
        try:
            for name, value in _SESSION_SETTINGS.items():
                connection.exec_driver_sql(f"SET {name} = {value}")
            connection.exec_driver_sql(f"SELECT pg_advisory_lock({_key(run_id)})")
            connection.commit()
            yield
        finally:
            connection.invalidate()  # back in the pool, it would keep the lock


def import_lock_is_held(database: Database, run_id: str) -> bool:
    """A lock file that nobody holds is removed."""
    if not database.path:
        with database.engine.connect() as connection:
            return not connection.exec_driver_sql(f"SELECT pg_try_advisory_xact_lock({_key(run_id)})").scalar()
    path = _lock_file(database.path, run_id)
    try:
        with FileLock(path, timeout=0):
            pass
    except Timeout:
        return True
    _remove(path)
    return False


def _lock_file(database_file: Path, run_id: str) -> Path:
    return database_file.with_name(f"import-{run_id}.lock")


def _remove(path: Path) -> None:
    with suppress(OSError):  # on Windows, another process may have it open
        path.unlink()


def _key(run_id: str) -> int:
    return int(run_id, 16)
