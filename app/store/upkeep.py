"""When the desk was last backed up, and when it last took in a file."""

from typing import NamedTuple

from msgspec import Struct
from sqlalchemy import Connection, select

from app.core.records.imports import Import, ImportRun
from app.store import tables as t
from app.store.rows import decode
from app.store.unjournalled import read_unjournalled, write_unjournalled

_LAST_BACKUP = "last backup"


class Backup(Struct, frozen=True):
    """A backup that was checked, and would restore."""

    at: int  # when the copy was begun
    head: str  # of the journal in the copy
    size_bytes: int


class LastImport(NamedTuple):
    at: int  # when it finished
    kind: str  # as `crossdesk import` names it


def last_backup(connection: Connection) -> Backup | None:
    return read_unjournalled(connection, _LAST_BACKUP, Backup)


def write_last_backup(connection: Connection, backup: Backup) -> None:
    """It stays out of the journal, so that a backup's head is still the desk's head afterwards."""
    known = last_backup(connection)
    if known is None or known.at <= backup.at:
        write_unjournalled(connection, _LAST_BACKUP, backup)


def last_import(connection: Connection) -> LastImport | None:
    """The latest import that finished, unless it only read a file again, as each nightly review does.

    Older releases recorded no runs, only what they stored.
    """
    runs = t.import_runs.c
    query = select(t.journal.c.at, runs.body).join(t.journal, t.journal.c.seq == runs.entry)
    query = query.where(runs.status == "finished", ~runs.body.contains('"repeated":true'))
    if run := connection.execute(query.order_by(runs.entry.desc()).limit(1)).first():
        return LastImport(run.at, decode(run.body, ImportRun).kind)
    older = []
    if body := connection.scalar(select(t.imports.c.body).order_by(t.imports.c.entry.desc()).limit(1)):
        table = decode(body, Import)
        older.append(LastImport(table.at, table.kind))
    if at := connection.scalar(select(t.outside_files.c.at).order_by(t.outside_files.c.at.desc()).limit(1)):
        older.append(LastImport(at, "outside-crosses"))
    return max(older, default=None)
