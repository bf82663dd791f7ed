"""Recognises a file of communications by its content, and hands it to its reader."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from app.core.refusals import Refused, invalid
from app.desk.background import Progress
from app.imports.communications import asterisk, cisco
from app.imports.communications.calls import join_legs
from app.imports.communications.chat_xml import ACTIANCE, BLOOMBERG, read_chat_xml, xml_title
from app.imports.communications.events import Event
from app.imports.communications.mail import header_names, read_mail
from app.imports.communications.rows import row_readings
from app.imports.communications.rsmf import read_rsmf
from app.imports.communications.table import read_table
from app.imports.communications.table_header import Header, add_samples, find_header
from app.imports.matching import Matching
from app.imports.options import Options
from app.imports.sheets import Unreadable
from app.text.encodings import marked_encoding, unmarked_utf16

TABLE = "table of communications"
CISCO = "Cisco call records"
CISCO_QUALITY = "Cisco call quality records"
ASTERISK = "Asterisk call records"
RSMF = "RSMF chat"
MAIL = "e-mail"

_START_BYTES = 256 * 1024
_ROWS_TRIED = 20


class _Format(NamedTuple):
    title: str
    reading: str = ""  # the sheet or the separator, for a file of rows
    header: Header | None = None  # a table's, which may lack required columns


def recognise(path: Path, options: Options) -> str | None:
    """The title of the file's format. A table counts only if it has the required columns."""
    try:
        found = _find_format(path, options)
    except Refused as refused:
        # Reading it will ask which of several sheets is meant.
        return TABLE if refused.refusal.code == "ambiguous" else None
    if found is None or (found.header and found.header.matching.missing):
        return None
    return found.title


def table_matching(path: Path, options: Options) -> Matching | None:
    """A table's headings, as matched so far, for a page to offer. None for any other format."""
    found = _find_format(path, options)
    if found is None or found.header is None:
        return None
    add_samples(found.header, row_readings(path, options, Progress())[found.reading])
    return found.header.matching


def read_conversations(path: Path, options: Options, progress: Progress, notes: list[str]) -> Iterator[Event]:
    """Raises Refused if the file as a whole cannot be read."""
    found = _find_format(path, options)
    if found is None:
        raise invalid(
            "file",
            "This is not a file of communications. Crossdesk reads Cisco and Asterisk call records, Bloomberg and "
            "Actiance XML, RSMF, .eml, and tables with the columns started_at and participants.",
        )
    progress.begin("Reading the file")
    if found.title in (BLOOMBERG, ACTIANCE):
        yield from read_chat_xml(path, found.title, options, progress, notes)
    elif found.title == RSMF:
        yield from read_rsmf(path, options, progress, notes)
    elif found.title == MAIL:
        yield from read_mail(path, options, notes)
    elif found.title == CISCO_QUALITY:
        notes.append("This is a cmr file, which measures sound quality and holds no calls. They are in the cdr files.")
    else:
        rows = row_readings(path, options, progress)[found.reading]
        if found.header:
            yield from read_table(found.header, rows, options, notes)
        elif found.title == CISCO:
            yield from join_legs(cisco.read_legs(rows), progress)
        else:
            yield from join_legs(asterisk.read_legs(rows, options, notes), progress)


def _find_format(path: Path, options: Options) -> _Format | None:
    with path.open("rb") as file:
        data = file.read(_START_BYTES)
    start = data.decode(marked_encoding(data) or unmarked_utf16(data) or "utf-8", errors="replace")
    if title := xml_title(start):
        return _Format(title)
    if start.lstrip().startswith("<?xml"):
        return None
    headers = header_names(start)
    if "x-rsmf-version" in headers:
        return _Format(RSMF)
    if "from" in headers and headers & {"date", "to", "message-id"}:
        return _Format(MAIL)
    ways = row_readings(path, options, Progress())
    for reading, rows in ways.items():
        for _, cells in islice(rows(), _ROWS_TRIED):
            if not isinstance(cells, Unreadable) and (title := _switchboard_title(cells)):
                return _Format(title, reading)
    header = find_header(ways, options.choices)
    return _Format(TABLE, header.reading, header) if header else None


def _switchboard_title(cells: list[str]) -> str | None:
    if cisco.is_cdr_header(cells):
        return CISCO
    if cisco.is_cmr_header(cells):
        return CISCO_QUALITY
    return ASTERISK if asterisk.is_record(cells) else None
