"""What a file holds, going by its content. Its name counts only to excuse one that holds nothing that we read."""

import gzip
import re
import zlib
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from app.core.refusals import Refused
from app.desk.background import Progress
from app.imports.columns import HEADER_WITHIN, Columns, squeeze
from app.imports.communications import sources as communications
from app.imports.folder.files import REPORT_MARK, File, Kind, Outcome, left_out, not_read, unopenable
from app.imports.options import Options
from app.imports.outside.fix_log import is_fix_log
from app.imports.outside.layouts import PLAIN, TRAIL, Shape
from app.imports.outside.lines import Reading, readings
from app.imports.plan import READERS
from app.imports.secdef.lines import GZIP_START, is_definitions
from app.imports.sheets import Unreadable
from app.imports.workbooks import is_workbook

PLAIN_LIST = "Plain list of crosses"

_START_BYTES = 4096
_NO_FIT = (0.0, 0)
_OWN_CSV = b"cross_id,verdict,findings,"
_README = re.compile(r"(read[ _-]?me|licen[cs]e)([ ._-].*)?|.*\.md", re.IGNORECASE)
_UNKNOWN = (
    "It is none of these: accounts, instruments, CME's definitions, consents, contacts, communications, "
    "an audit trail, a list of crosses or a FIX log. Take it out of the folder, or give it the headings of one."
)


class Recognised(NamedTuple):
    file: File
    kind: Kind
    title: str
    sheet: str | None = None  # if the workbook has several
    notes: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return f"{self.file.name}, sheet “{self.sheet}”" if self.sheet else self.file.name


class _Table(NamedTuple):
    kind: Kind
    title: str
    columns: Columns | Shape

    def fit(self, cells: list[str]) -> tuple[float, int]:
        """The share of its required columns that these headings name, and their number. A likely name counts half."""
        required = [each.partition("|")[0] for each in self.columns.required]
        likely: set[str] = set()
        if isinstance(self.columns, Shape):
            known = self.columns.names
            named = {known.get(squeeze(cell), "") for cell in cells}
        else:
            named = {self.columns.name(cell) or "" for cell in cells}
            likely = set(self.columns.suggestions(cells, named).values())
        found = len(named.intersection(required))
        perhaps = len(likely.intersection(required))
        if 2 * (found + perhaps) <= len(required):
            return _NO_FIT
        return (found + perhaps / 2) / len(required), found


_TABLES = (
    _Table("accounts", "Accounts", READERS["accounts"].columns),
    _Table("instruments", "Instruments", READERS["instruments"].columns),
    _Table("products", "Map of CME's products", Columns(("product", "rulebook", "group", "hours"), ())),
    _Table("consents", "Consents", READERS["consents"].columns),
    _Table("contacts", "Contacts", Columns(("contact", "owner"), ())),
    _Table("contacts", "Contacts", Columns(("contact", "users"), ())),
    _Table("communications", "Table of communications", Columns(("started_at", "participants"), ())),
    _Table("crosses", "CME's audit trail", TRAIL),
    _Table("crosses", PLAIN_LIST, PLAIN),
)


def recognise(file: File, options: Options) -> list[Recognised] | Outcome:
    """A workbook may hold one kind of record on each sheet."""
    try:
        found = _by_content(file, options)
    except OSError as error:
        return unopenable(file.name, error)
    except Refused as refused:
        return _excused(file) or not_read(file.name, refused.refusal.detail)
    return found or _excused(file) or not_read(file.name, _UNKNOWN)


def _excused(file: File) -> Outcome | None:
    if _README.fullmatch(file.name.rpartition("/")[2]):
        return left_out(file.name, "It is a note for people to read.")
    return None


def _by_content(file: File, options: Options) -> list[Recognised] | Outcome:
    with file.path.open("rb") as opened:
        start = opened.read(_START_BYTES)
    text = start.removeprefix(b"\xef\xbb\xbf")
    if not text.strip() and len(start) < _START_BYTES:
        return left_out(file.name, "It is empty.")
    if REPORT_MARK.encode() in start:
        return left_out(file.name, "It is the report of an earlier review.")
    if text.startswith(_OWN_CSV):
        return left_out(file.name, "It is Crossdesk's own list of verdicts.")
    if is_workbook(start):
        return _sheets(file, options)
    if _is_cmes_definitions(file.path, start):
        return [Recognised(file, "definitions", "CME's definitions")]
    if start.startswith(GZIP_START):
        return not_read(file.name, "It is compressed, and does not hold CME's definitions. Unpack it first.")
    # An archived chat may quote a FIX message or a table, so its own format is asked for first.
    if title := communications.recognise(file.path, options):
        return [Recognised(file, "communications", title[:1].upper() + title[1:])]
    share, table = _nearest_table(list(readings(file.path, options, Progress()).values()))
    if share < 1 and is_fix_log(file.path):
        return [Recognised(file, "crosses", "FIX log")]
    if table is None or (share < 1 and _excused(file)):
        return []
    return [Recognised(file, table.kind, table.title if share == 1 else f"{table.title}, perhaps")]


def _is_cmes_definitions(path: Path, start: bytes) -> bool:
    """A session's log may have definitions among its messages. CME's file has nothing else."""
    if not start.startswith(GZIP_START):
        return is_definitions(start) and not is_fix_log(path)
    try:
        with gzip.open(path) as unpacked:
            return b"35=d\x01" in unpacked.read(_START_BYTES)
    except (EOFError, zlib.error, gzip.BadGzipFile):
        return False


def _sheets(file: File, options: Options) -> list[Recognised]:
    sheets = readings(file.path, options, Progress())
    fits = {name: _nearest_table([reading]) for name, reading in sheets.items()}
    # Beside a sheet that is understood, a faint likeness is more likely a cover sheet.
    least = 0.5 if any(share == 1 for share, _ in fits.values()) else 0
    found = [
        Recognised(file, table.kind, table.title, name if len(sheets) > 1 else None)
        for name, (share, table) in fits.items()
        if table and share > least
    ]
    others = [name for name, (share, _) in fits.items() if share <= least and next(sheets[name](), None)]
    if found and others:
        notes = tuple(f"Sheet “{name}” has none of the tables that are read, and was left out." for name in others)
        found[0] = found[0]._replace(notes=notes)
    return found


def _nearest_table(ways: list[Reading]) -> tuple[float, _Table | None]:
    """One that has only most of its columns is still taken for that table, whose reader then says what it lacks."""
    best, nearest = _NO_FIT, None
    for reading in ways:
        for _, cells in islice(reading(), HEADER_WITHIN):
            if isinstance(cells, Unreadable) or len(cells) < 2:
                continue
            for table in _TABLES:
                if (fit := table.fit([each.strip() for each in cells])) > best:
                    best, nearest = fit, table
            if best[0] == 1:
                return 1, nearest
    return best[0], nearest


def is_own_output(path: Path) -> bool:
    """Whether a review may write over it."""
    with path.open("rb") as file:
        start = file.read(_START_BYTES).removeprefix(b"\xef\xbb\xbf")
    return not start or REPORT_MARK.encode() in start or start.startswith(_OWN_CSV)
