"""A backup is one SQLite file, whichever database it came from."""

import sqlite3
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from sqlalchemy import select

from app.store import tables as t
from app.store.database import Database
from app.store.errors import StoreError
from app.store.journal import Head, read_head
from app.store.verify import verify


def back_up(database: Database, target: Path) -> Head:
    if target.exists():
        raise StoreError(f"{target} already exists. Choose a new name, so that no earlier backup is lost.")
    if not target.parent.is_dir():
        raise StoreError(f"The folder {target.parent} does not exist.")
    with database.reading() as connection:
        if not read_head(connection).seq:
            raise StoreError("There are no records here to back up. Check --data or --database.")
    # The file takes its name only when it is whole.
    with TemporaryDirectory(dir=target.parent) as folder:
        partial = Path(folder) / "backup"
        if database.path:
            _clone(database.path, partial)
        with closing(Database.in_file(partial)) as copy:
            if not database.path:
                _copy(database, copy)
            with copy.reading() as connection:
                head = read_head(connection)
        with closing(sqlite3.connect(partial)) as finished:
            finished.execute("PRAGMA journal_mode = DELETE")
        partial.chmod(0o600)
        partial.replace(target)
    return head


def restore(source: Path, database: Database) -> Head:
    """Works on a clone, so that an older backup is migrated without being changed."""
    with source.open("rb") as file:
        if file.read(15) != b"SQLite format 3":
            raise StoreError(f"{source} is not a Crossdesk backup.")
    with TemporaryDirectory() as folder:
        _clone(source, Path(folder) / "backup")
        with closing(Database.in_file(Path(folder) / "backup")) as backup:
            with backup.reading() as connection:
                verdict = verify(connection)
            if verdict.damage or not verdict.head.seq:
                raise StoreError(f"{source} was not restored. {verdict.damage or 'It holds no records.'}")
            _copy(backup, database)
    return verdict.head


def _clone(source: Path, target: Path) -> None:
    address = f"{source.absolute().as_uri()}?mode=ro"
    try:
        with closing(sqlite3.connect(address, uri=True)) as old, closing(sqlite3.connect(target)) as new:
            old.backup(new)
    except sqlite3.Error as error:
        raise StoreError(f"Cannot copy {source}: {error}") from None


def _copy(source: Database, target: Database) -> None:
    with source.reading() as old, target.writing() as new:
        if read_head(new).seq:
            raise StoreError("The destination already holds records. Restore into an empty folder or database.")
        for table in t.metadata.sorted_tables:
            query = select(table).execution_options(yield_per=8 if table is t.blobs else 2000)
            for rows in old.execute(query).mappings().partitions():
                new.execute(table.insert(), [dict(row) for row in rows])
