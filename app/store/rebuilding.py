"""Makes the read tables again from the journal."""

from sqlalchemy import Connection

from app.store import tables as t
from app.store.database import Database
from app.store.derived import forget_verdicts
from app.store.errors import StoreError
from app.store.journal import Head, entries_after, read_head, write_rows
from app.store.verify import Progress, Verdict, verify

_ENTRIES_AT_ONCE = 1000


def check_and_rebuild(database: Database, noted: Head | None, progress: Progress) -> Verdict:
    """Returns how the records stood before."""
    with database.writing_alone() as connection:
        verdict = verify(connection, noted, progress)
        if verdict.damage and not verdict.only_read_tables:
            raise StoreError(
                f"Nothing was rebuilt, because the damage is not only in the read tables. {verdict.damage} "
                "Keep a copy of the data as it is, and restore a backup."
            )
        rebuild_read_tables(connection, progress)
        forget_verdicts(connection)
    return verdict


def rebuild_read_tables(connection: Connection, progress: Progress) -> None:
    """The journal must have been verified."""
    for table in t.READ_TABLES:
        connection.execute(table.delete())
    last = read_head(connection).seq
    for done in range(0, last, _ENTRIES_AT_ONCE):
        progress(done, last)
        write_rows(connection, entries_after(connection, done, _ENTRIES_AT_ONCE))
