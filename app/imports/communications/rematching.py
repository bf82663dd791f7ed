"""Goes through the imported conversations again, once their participants can be matched otherwise."""

from collections.abc import Callable, Iterator
from functools import partial

from app.core.reference.directory import Directory
from app.imports.communications.storing import Batch
from app.store import archive_index
from app.store.contacts import load_directory
from app.store.database import Database
from app.store.journal import Ledger

# One commit's work. It returns how many conversations became communications.
Step = Callable[[Ledger], int]

_CONVERSATIONS_A_COMMIT = 100


def rematching_steps(database: Database, user: str) -> Iterator[Step]:
    """The new matches are noted last, so work that is interrupted is found again the next time."""
    with database.reading() as connection:
        if not archive_index.has_speakers(connection):
            return
        directory = load_directory(connection)
        marks = archive_index.changed_speakers(connection, directory)
    if not marks:
        return
    after: str | None = ""
    while after is not None:
        with database.reading() as connection:
            keys, after = archive_index.conversations_with(connection, marks, after)
        for start in range(0, len(keys), _CONVERSATIONS_A_COMMIT):
            yield partial(_store_again, user, directory, keys[start : start + _CONVERSATIONS_A_COMMIT])
    yield partial(_note_marks, marks)


def _store_again(user: str, directory: Directory, keys: list[str], ledger: Ledger) -> int:
    batch = Batch(ledger.connection, directory, ledger.now)
    batch.match_again(keys)
    batch.write(ledger, user)
    return batch.counts.new


def _note_marks(marks: dict[str, str], ledger: Ledger) -> int:
    archive_index.write_marks(ledger.connection, marks)
    return 0
