"""What surrounds an import on the command line, so that a server can tell whether it is still running."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from app.core.records.imports import ImportRun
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


def tell_of_earlier_runs(database: "Database", run: "ImportRun", completed: bool) -> None:
    from app.store.import_runs import unfinished_runs

    with database.reading() as connection:
        left = [each for each in unfinished_runs(connection) if each.sha256 == run.sha256]
    if left:
        advice = "Import it with the options that it had then" + (", and --update." if left[0].update else ".")
        print(f"Note: An earlier import of this file is still unfinished. {advice}", file=sys.stderr)
    elif completed:
        print("Note: This completed an earlier import of the file, which had not finished.", file=sys.stderr)
