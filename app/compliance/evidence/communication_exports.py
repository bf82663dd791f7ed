"""Every communication as CSV, in the columns that `import communications` reads."""

from collections.abc import Iterator, Sequence

from app.compliance.evidence.exports import csv_chunks
from app.compliance.records.communications import TalkFilter, list_talks
from app.compliance.records.transcripts import Shown, Transcripts
from app.core.times import iso, iso_or_none
from app.desk.background import Progress
from app.store.contacts import load_directory
from app.store.database import Database

COLUMNS = (
    "id",
    "started_at",
    "ended_at",
    "agreed_at",
    "participants",
    "symbol",
    "channel",
    "reference",
    "broker",
    "kind",
    "text",
)
_PAGE = 200


def export_communications(wanted: TalkFilter, database: Database, progress: Progress) -> Iterator[bytes]:
    return csv_chunks(COLUMNS, _rows(wanted, database, progress))


def _rows(wanted: TalkFilter, database: Database, progress: Progress) -> Iterator[Sequence[object]]:
    """Each page has its own short transaction, so a slow download holds nothing open."""
    progress.begin("Exporting communications")
    with database.reading() as connection:
        directory = load_directory(connection)
    cursor: str | None = ""
    while cursor is not None:
        with database.reading() as connection:
            talks, cursor = list_talks(connection, wanted, cursor, _PAGE, newest_first=False)
            shown = list(map(Transcripts(connection, directory).whole, talks))
        progress.reach(progress.done + len(shown), 0)
        yield from map(_row, shown)


def _row(shown: Shown) -> Sequence[object]:
    talk = shown.talk
    return (
        talk.id,
        iso(talk.started_at),
        iso_or_none(talk.ended_at),
        iso_or_none(talk.agreed_at),
        "; ".join(talk.participants),
        talk.symbol,
        talk.channel,
        talk.reference,
        talk.broker,
        talk.kind,
        shown.as_text or talk.notes,
    )
