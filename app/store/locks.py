"""The locks that let one process write at a time, and one server lead.

On PostgreSQL a lock belongs to the desk's schema, so that two desks can share a database. Releases 1.0 and 1.1 lock
the whole database instead. Their lock is taken too, in shared mode: that excludes them, and no other desk.
"""

from pathlib import Path

from filelock import BaseFileLock, FileLock
from sqlalchemy import Connection

_CROSSDESK = 0x43524F53
_JOURNAL, _LEADER = 1, 2
# Where the desk's tables are, or where they are about to be made.
_SCHEMA = (
    "coalesce((SELECT relnamespace FROM pg_class WHERE oid = to_regclass('alembic_version')),"
    " (SELECT oid FROM pg_namespace WHERE nspname = current_schema()), 0)::int"
)


def _database_key(purpose: int) -> str:
    return str(_CROSSDESK << 8 | purpose)


def _schema_key(purpose: int) -> str:
    return f"{_CROSSDESK + purpose}, {_SCHEMA}"


def leader_file(database_file: Path) -> BaseFileLock:
    """What a server holds on SQLite, in every release."""
    return FileLock(database_file.with_name("writer.lock"), thread_local=False)


def lock_journal(connection: Connection) -> None:
    """Waits for PostgreSQL's other writers, and keeps them out until the transaction ends."""
    connection.exec_driver_sql(
        f"SELECT pg_advisory_xact_lock_shared({_database_key(_JOURNAL)}),"
        f" pg_advisory_xact_lock({_schema_key(_JOURNAL)})"
    )


def try_to_lead(connection: Connection) -> bool:
    """On PostgreSQL, the lead lasts as long as the connection."""
    if not keep_servers_out(connection):
        return False
    connection.exec_driver_sql(
        f"SELECT pg_advisory_lock_shared({_database_key(_LEADER)}), pg_advisory_lock({_schema_key(_LEADER)})"
    )
    return True


def keep_servers_out(connection: Connection) -> bool:
    """False if a server leads on PostgreSQL. Otherwise none can until the transaction ends."""
    return bool(
        connection.exec_driver_sql(
            f"SELECT pg_try_advisory_xact_lock_shared({_database_key(_LEADER)})"
            f" AND pg_try_advisory_xact_lock({_schema_key(_LEADER)})"
        ).scalar()
    )
