"""Connecting to PostgreSQL, and what its database must be like."""

import re
from typing import Any

from sqlalchemy import Connection, Engine, create_engine, event, make_url
from sqlalchemy.exc import ArgumentError

from app.store.errors import StoreError

# The URL's own parameters outrank these. `tcp_user_timeout` covers only data that is sent and never acknowledged: a
# link that drops while a reply is awaited is silent, and only keepalives notice that. A link that hangs with TCP
# still open is left to `WatchedConnection`.
_PATIENCE = {
    "connect_timeout": 3,
    "tcp_user_timeout": 5000,
    "keepalives": 1,
    "keepalives_idle": 2,
    "keepalives_interval": 1,
    "keepalives_count": 3,
}
_USAGE = "--database takes a URL such as postgresql://user@host/name. For SQLite use --data."


def postgres_engine(address: str) -> Engine:
    try:
        given = _parameters(address)
    except ImportError:
        raise StoreError("PostgreSQL needs the postgres extra: pip install '.[postgres]'") from None
    # Of several hosts, only the one that takes writes will do.
    several = {"target_session_attrs": "read-write"} if "," in str(given.get("host")) else {}
    engine = create_engine(
        "postgresql+psycopg://",
        hide_parameters=True,
        pool_pre_ping=True,
        max_overflow=40,
        connect_args=_PATIENCE | several | given | {"client_encoding": "utf8"},
    )
    event.listen(engine, "do_connect", _connect)
    return engine


def _connect(_dialect: object, _record: object, _arguments: object, parameters: dict[str, Any]) -> object:
    from app.store.watched_connection import WatchedConnection

    return WatchedConnection.open(parameters)


def _parameters(address: str) -> dict[str, Any]:
    """Any URL that libpq takes, with several hosts or a socket's folder; or one in SQLAlchemy's spelling."""
    from psycopg import ProgrammingError
    from psycopg.conninfo import conninfo_to_dict
    from sqlalchemy.dialects.postgresql.psycopg import dialect

    if not (scheme := re.match(r"postgres(ql)?(\+\w+)?://", address)):
        raise StoreError(_USAGE)
    try:
        url = make_url(address)
        if not re.search("[,%]", url.host or ""):
            return dict(dialect().create_connect_args(url)[1])  # type: ignore[no-untyped-call]
    except (ArgumentError, ValueError):
        pass
    try:
        return dict(conninfo_to_dict(f"postgresql://{address[scheme.end() :]}"))
    except ProgrammingError:
        raise StoreError(_USAGE) from None  # its message would quote the password


def check_encoding(connection: Connection) -> None:
    """SQL_ASCII stores bytes as they come, so any text fits there too."""
    encoding = connection.exec_driver_sql("SHOW server_encoding").scalar()
    if encoding not in ("UTF8", "SQL_ASCII"):
        raise StoreError(
            f"its encoding is {encoding}, which cannot hold all text, and Crossdesk needs UTF8. Make one with "
            "createdb --encoding=UTF8 --template=template0, and move any records into it with pg_dump."
        )


def check_may_create(connection: Connection) -> None:
    if not connection.exec_driver_sql("SELECT has_schema_privilege(current_schema(), 'CREATE')").scalar():
        raise StoreError("this role cannot create tables there. Make it the owner of the database, or of a schema.")
