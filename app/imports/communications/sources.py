"""Recognises a file of communications by its content, and hands it to its reader."""

from collections.abc import Iterator
from pathlib import Path

from app.core.refusals import Refused, invalid
from app.desk.background import Progress
from app.imports.communications.events import Event
from app.imports.communications.table import read_table
from app.imports.communications.table_header import find_header
from app.imports.matching import Matching
from app.imports.options import Options
from app.imports.outside.lines import readings

TABLE = "table of communications"


def recognise(path: Path, options: Options) -> str | None:
    """The title of the file's format. A table counts only if it has the required columns."""
    try:
        matching = table_matching(path, options)
    except Refused:
        return None
    return TABLE if matching and not matching.missing else None


def table_matching(path: Path, options: Options) -> Matching | None:
    """A table's headings, as matched so far, for a page to offer. None for any other format."""
    header = find_header(readings(path, options, Progress()), options.choices)
    return header.matching if header else None


def read_conversations(
    path: Path, options: Options, progress: Progress, notes: list[str], matching: Matching | None = None
) -> Iterator[Event]:
    """Raises Refused if the file as a whole cannot be read. `matching` gains the values that a table leaves open."""
    ways = readings(path, options, progress)
    header = find_header(ways, options.choices)
    if header is None:
        raise invalid("file", "No header row has the columns started_at and participants.")
    if matching is not None:
        header.matching.values = matching.values
    yield from read_table(header, ways[header.reading], options, notes)
