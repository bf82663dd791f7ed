"""A backup is one SQLite file, whichever database it came from, in the format that the data had."""

import sqlite3
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from sqlalchemy import Connection

from app.core.market.instruments import Instrument
from app.store import tables as t
from app.store.copies import copy_rows, copy_to_file, in_present_format, upgraded_copy
from app.store.database import Database
from app.store.derived import forget_verdicts
from app.store.errors import StoreError, describe
from app.store.formats import SCHEMA_VERSION
from app.store.journal import Head, read_head
from app.store.rebuilding import rebuild_read_tables
from app.store.rows import decode, encode
from app.store.verify import Progress, Verdict, verify

Note = Callable[[str], None]


def _ignore(*_: object) -> None:
    pass


def back_up(database: Database, target: Path, progress: Progress = _ignore, note: Note = _ignore) -> Head:
    """Raises if the file would not restore. It is kept even then, since it may be the best copy that there is."""
    if target.exists():
        raise StoreError(f"{target} already exists. Choose a new name, so that no earlier backup is lost.")
    if not target.parent.is_dir():
        raise StoreError(f"The folder {target.parent} does not exist.")
    with database.reading() as connection:
        if not read_head(connection).seq:
            raise StoreError("There are no records here to back up. Check --data or --database.")
    # The file takes its name only when it is whole.
    with TemporaryDirectory(prefix="crossdesk-", dir=target.parent) as folder:
        partial = Path(folder) / "backup"
        copy_to_file(database, partial)
        partial.chmod(0o600)
        partial.replace(target)
    try:
        verdict = _verify_file(target, progress)
    except Exception as error:
        raise StoreError(f"{target} was written and is kept, but could not be checked: {describe(error)}") from error
    if verdict.only_read_tables:
        note(
            f"The desk's read tables disagree with its journal. {verdict.damage} "
            "The backup would restore, because restore rebuilds them. Run crossdesk verify on the desk."
        )
    elif verdict.damage:
        raise StoreError(
            f"{target} was written and is kept, but it would NOT restore, because the records are damaged. "
            f"{verdict.damage} Keep every earlier backup."
        )
    elif database.version != SCHEMA_VERSION:
        _respell_instruments(target)
    return verdict.head


def restore(source: Path, database: Database, progress: Progress = _ignore, note: Note = _ignore) -> Head:
    """Works on a copy, so that the backup itself is never upgraded or changed."""
    check_is_backup(source)
    with closing(Database.in_file(source, "read")) as backup, upgraded_copy(backup) as copy:
        with copy.writing() as connection:
            verdict = verify(connection, progress=progress)
            if verdict.only_read_tables:
                rebuild_read_tables(connection, progress)
            elif verdict.damage or not verdict.head.seq:
                raise StoreError(f"{source} was not restored. {verdict.damage or 'It holds no records.'}")
            forget_verdicts(connection)
        with copy.reading() as old, database.writing() as new:
            check_empty(new)
            copy_rows(old, new, t.metadata.sorted_tables)
    if backup.version != SCHEMA_VERSION:
        note(f"Upgraded the restored data from format {backup.version} to format {SCHEMA_VERSION}, but not the backup.")
    if verdict.only_read_tables:
        note(f"The backup's read tables disagreed with its intact journal, and were rebuilt from it. {verdict.damage}")
    return verdict.head


def check_is_backup(source: Path) -> None:
    with source.open("rb") as file:
        if file.read(15) != b"SQLite format 3":
            raise StoreError(f"{source} is not a Crossdesk backup.")


def check_empty(connection: Connection) -> None:
    if read_head(connection).seq:
        raise StoreError("The destination already holds records. Restore into an empty folder or database.")


def _verify_file(file: Path, progress: Progress) -> Verdict:
    with (
        closing(Database.in_file(file, "read")) as backup,
        in_present_format(backup, file.parent) as readable,
        readable.reading() as connection,
    ):
        return verify(connection, progress=progress)


def _respell_instruments(verified_backup: Path) -> None:
    """Releases 1.0 and 1.1 spelt out a default in the rows of imported instruments, and refuse to restore such rows."""
    with closing(sqlite3.connect(verified_backup)) as connection, connection:
        connection.create_function("respelt", 1, lambda body: encode(decode(body, Instrument)))
        connection.execute("UPDATE instruments SET body = respelt(body) WHERE body != respelt(body)")
