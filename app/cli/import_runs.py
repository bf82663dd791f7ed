"""What every import on the command line shares: reading its file, committing, and showing that it still runs."""

import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from app.cli.options import note, record

if TYPE_CHECKING:
    from app.core.records.imports import ImportRun
    from app.desk.writer import Writer
    from app.imports.intake import Commit
    from app.imports.log import ImportResult
    from app.store.database import Database


@contextmanager
def running(database: "Database", run: "ImportRun") -> Iterator[None]:
    """The run must begin and end inside this."""
    from app.store.import_locks import holding_import_lock, import_lock_is_held
    from app.store.import_runs import unfinished_runs

    with database.reading() as connection:
        earlier = unfinished_runs(connection)
    for each in earlier:
        import_lock_is_held(database, each.id)  # this removes the lock file of one that was killed
    with holding_import_lock(database, run.id):
        try:
            yield
        except (KeyboardInterrupt, SystemExit):
            advice = "Run the same command again to complete it. No period can be signed off until then."
            print(f"crossdesk: The import of {run.file_name} did not finish. {advice}", file=sys.stderr)
            raise


@contextmanager
def logged(kind: str, dry_run: bool) -> Iterator["ImportResult"]:
    """A preview is no import. A command that fails outright prints its one message, and adds no line to it."""
    from app.cli.logs import logging_imports
    from app.imports.log import ImportResult, logged_import

    if dry_run:
        yield ImportResult(kind)
        return
    with logging_imports(), logged_import(kind, "command_line", log_failure=False) as result:
        yield result


def tell_of_earlier_runs(database: "Database", run: "ImportRun", completed: bool) -> None:
    from app.store.import_runs import unfinished_runs

    with database.reading() as connection:
        left = [each for each in unfinished_runs(connection) if each.sha256 == run.sha256]
    if left:
        advice = "Import it with the options that it had then" + (", and --update." if left[0].update else ".")
        note(f"An earlier import of this file is still unfinished. {advice}")
    elif completed:
        note("This completed an earlier import of the file, which had not finished.")


@contextmanager
def committing(writer: "Writer") -> Iterator["Commit"]:
    """For work that the engine has no part in, with or without a server.

    With no server, SQLite's log is kept short only by a writer that leads. PostgreSQL needs none, and would take the
    lead back while a long file is read.
    """
    if writer.database.path is None or writer.recover() is None:
        yield partial(record, writer.database)
        return
    try:
        yield lambda work: writer.perform(work, "command_line")[0]
    finally:
        writer.lease.release()


@contextmanager
def rereadable(file: Path) -> Iterator[Path]:
    """A pipe can be read only once."""
    from app.imports.scratch import TemporaryCopy, remove_abandoned_copies

    remove_abandoned_copies()
    if file.is_file():
        yield file
        return
    with file.open("rb") as source, closing(TemporaryCopy()) as copy:
        copy.fill(source)
        yield copy.path
