"""Throwing away the stored verdicts, which `verify` cannot vouch for."""

from sqlalchemy import Connection

from app.store import tables as t
from app.store.unjournalled import write_unjournalled

JUDGED_BY = "judged by"


def forget_verdicts(connection: Connection) -> None:
    """The next server judges every cross again."""
    for table in t.DERIVED_TABLES:
        connection.execute(table.delete())
    write_unjournalled(connection, JUDGED_BY, None)
