"""Reads a file and stores it in small parts. Memory does not grow with it, and storing twice doubles nothing."""

import csv
import hashlib
import io
import sqlite3
from collections.abc import Iterator
from contextlib import closing
from itertools import islice
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, NamedTuple

from msgspec import Struct
from sqlalchemy import Connection

from app.core.records.documents import Attachment
from app.core.records.outside import Layout, OutsideCross, OutsideFile, OutsideRfq
from app.core.refusals import Refused, invalid
from app.core.times import DAY, HOUR, iso
from app.desk.background import Progress
from app.imports.date_order import with_date_order
from app.imports.intake import SHOWN_FAULTS, Intake
from app.imports.log import ImportCounts
from app.imports.matching import Value
from app.imports.outside.fix.passwords import without_passwords
from app.imports.outside.fix_log import FixLog, is_fix_log
from app.imports.outside.joining import Joiner
from app.imports.outside.layouts import PLAIN, find_header, named_rows
from app.imports.outside.lines import readings
from app.imports.outside.plain import PlainList, dates_in
from app.imports.outside.same_cross import SameCross
from app.imports.outside.trail import Trail
from app.imports.outside.values import record_id
from app.imports.runs import sha256_of
from app.imports.sheets import Unreadable
from app.store import outside
from app.store import tables as t
from app.store.database import Database
from app.store.files import PART_BYTES, write_part
from app.store.journal import Ledger
from app.store.rows import decode, encode, find
from app.text.counts import counted
from app.text.spreadsheet import protect

_SAMPLE = 5
_RECORDS_AN_ENTRY = 25
_RECORDS_A_COMMIT = 100

Record = OutsideCross | OutsideRfq


class Report(Struct):
    layout: str
    missing: list[str]  # required columns; with any, nothing was read
    lacking: list[str]
    unused: list[str]
    stored: bool
    matchable: list[str]  # our columns that were not found by their own names
    spare: list[str]  # and its headings that were not
    sample: list[OutsideCross] = []
    values: list[Value] = []
    replaced: int = 0
    rows: int = 0
    new: int = 0
    completed: int = 0
    already_there: int = 0
    suspects: int = 0
    unread: int = 0
    faults: list[str] = []  # the first of them
    notes: list[str] = []
    hours: set[int] = set()  # in which it has any message or cross, counted from 1970

    @property
    def counts(self) -> ImportCounts | None:
        if not self.stored:
            return None
        changed = self.completed + self.replaced
        return ImportCounts(new=self.new, changed=changed, already_on_file=self.already_there, not_used=self.unread)

    @property
    def tally(self) -> str:
        parts = [f"{'Imported' if self.stored else 'Would import'} {counted(self.new, 'cross')}"]
        parts[0] += f" from {counted(self.rows, 'row')} ({self.layout})"
        parts.append(f"{self.already_there:,} already on file")
        if self.completed:
            parts.append(f"{self.completed:,} on file, with more to add")
        if self.replaced:
            parts.append(f"{self.replaced:,} {'replaced' if self.stored else 'to replace'}")
        if self.suspects:
            parts.append(f"{counted(self.suspects, 'pair')} of opposite orders")
        return "; ".join(parts) + "."


class Faults(NamedTuple):
    lines: list[str]


class Chunk(NamedTuple):
    sha256: str
    number: int
    data: bytes


class Source(NamedTuple):
    file: OutsideFile
    attachments: list[Attachment]
    replaces: bool  # whether any cross is to be read anew
    crosses_to_store: int


Part = Chunk | Source | list[Record]


def read_file(intake: Intake, database: Database, progress: Progress) -> Iterator[Part | Faults | Report]:
    """The file itself comes before any record that cites it, and the report comes last."""
    if is_fix_log(intake.path):
        with without_passwords(intake.path, progress) as path:
            yield from _read_log(intake._replace(path=path), path != intake.path, database, progress)
    else:
        yield from _read_table(intake, database, progress)


def _read_log(
    intake: Intake, blanked: bool, database: Database, progress: Progress
) -> Iterator[Part | Faults | Report]:
    report = Report("FIX log", missing=[], lacking=[], unused=[], stored=intake.storing, matchable=[], spare=[])
    if blanked:
        report.notes.append("The log holds a password. It is blanked in the kept copy, and the SHA-256 is that copy's.")
    sha256 = sha256_of(intake.path)
    with closing(sqlite3.connect("")) as scratch:
        staging, log = _Staging(scratch, database, report, intake), FixLog(scratch, report.notes)
        for line, reason in log.read(intake.path, intake.options.encoding, progress):
            staging.fault(line, reason)
        report.rows = log.messages
        report.hours |= _hours_of_messages(scratch)
        with database.reading() as connection:
            for record in Joiner(scratch, sha256[:16], "FIX log").records(progress):
                staging.add(
                    connection, record if isinstance(record, OutsideRfq) else log.completed(record, sha256[:16])
                )
        yield from _staged_parts(intake, staging, report, sha256, "FIX log", progress)
    yield report


def _read_table(intake: Intake, database: Database, progress: Progress) -> Iterator[Part | Faults | Report]:
    ways = readings(intake.path, intake.options, progress)
    header = find_header(ways, intake.options.choices.columns)
    matchable, spare = header.open_to_matching(intake.options.choices.columns)
    report = Report(header.layout, header.missing, header.lacking, header.unused, intake.storing, matchable, spare)
    if header.missing:
        report.stored = False
        yield report
        return
    progress.begin("Reading the file")
    sha256 = sha256_of(intake.path)
    with closing(sqlite3.connect("")) as scratch:
        staging = _Staging(scratch, database, report, intake)
        plain = header.shape is PLAIN
        options = intake.options
        if plain:
            options = with_date_order(options, dates_in(named_rows(header, ways[header.reading])), report.notes)
        reader = PlainList(sha256[:16], options, report.notes, intake.now) if plain else Trail(scratch)
        with database.reading() as connection:
            for line, row in named_rows(header, ways[header.reading]):
                report.rows += 1
                try:
                    if isinstance(row, Unreadable):
                        raise invalid("", row)
                    for cross in reader.read(line, row):
                        staging.add(connection, cross)
                except Refused as refused:
                    staging.fault(line, str(refused), refused.refusal.field)
        if isinstance(reader, Trail):
            reader.flush()
            report.hours |= _hours_of_messages(scratch)
            with database.reading() as connection:
                for record in Joiner(scratch, sha256[:16], header.layout).records(progress):
                    staging.add(connection, record)
        else:
            report.values = list(reader.matching.values.values())
        if reader.left_out:
            why = "as you chose for a value in them" if plain else "since they went to or from a client, and not CME"
            report.notes.append(f"{reader.left_out:,} of the rows were left out, {why}.")
        yield from _staged_parts(intake, staging, report, sha256, header.layout, progress)
    yield report


def _hours_of_messages(scratch: sqlite3.Connection) -> set[int]:
    return {hour for (hour,) in scratch.execute("SELECT DISTINCT at / ? FROM messages", [HOUR])}


def _staged_parts(
    intake: Intake, staging: "_Staging", report: Report, sha256: str, layout: Layout, progress: Progress
) -> Iterator[Part | Faults]:
    yield from staging.faults()
    # A quiet day's file has its headings and no rows.
    report.stored = intake.storing and (report.unread < report.rows or not report.unread)
    if report.stored:
        found = report.new + report.replaced + report.completed + report.already_there
        counts = (report.rows, found, report.suspects, report.unread)
        file = OutsideFile(sha256[:16], intake.name, sha256, layout, *counts, intake.user, intake.now)
        yield from staging.source(file, intake.path, progress)
        yield from staging.records(progress)


class _Staging:
    """What is to be stored, and what could not be read, kept on disk until the whole file has been seen."""

    def __init__(self, scratch: sqlite3.Connection, database: Database, report: Report, intake: Intake) -> None:
        self._scratch, self._database, self._report = scratch, database, report
        self._replacing, self._keys = intake.options.update, intake.keys
        self._finders: dict[Connection, SameCross] = {}
        scratch.execute("CREATE TABLE faults (line, name, text)")
        scratch.execute("CREATE TABLE staged (name, at, body)")
        scratch.execute("CREATE INDEX staged_names ON staged (name, at)")

    def fault(self, line: int, text: str, column: str = "") -> None:
        self._report.unread += 1
        self._scratch.execute("INSERT INTO faults VALUES (?, ?, ?)", (line, column, text))

    def add(self, connection: Connection, record: Record) -> None:
        if isinstance(record, OutsideRfq):
            if not outside.has_rfq(connection, record):
                self._scratch.execute("INSERT INTO staged VALUES (NULL, NULL, ?)", [encode(record)])
            return
        if connection not in self._finders:
            self._finders[connection] = SameCross(connection)
        report, same, name = self._report, self._finders[connection], record.cross_id
        report.hours.add(record.crossed_at // HOUR)
        twin = same.among(record, self._staged_near(record))
        old = twin or same.on_file(record)
        if self._keys is not None:
            self._keys.add((old or record).id)
        if len(report.sample) < _SAMPLE and not record.suspect:
            report.sample.append(record)
        if old and (names := old.conflicts(record)):
            may_replace = twin is None and record.by_hand
            if may_replace and self._replacing:
                report.replaced += 1
                self._stage(name, old.replaced_by(record))
                return
            columns = ", ".join(names).replace("talk_", "communication_")
            text = f"Cross {old.cross_id}, of {iso(old.crossed_at)}, has been read with another {columns}."
            advice = ", unless you ask to replace it (--update)" if may_replace else ""
            self.fault(record.source.line, f"{text} The first version stands{advice}.")
            return
        whole = old.completed_by(record) if old else record
        if not (record.by_hand or whole.suspect) and whole.sides_sent < 2:
            self.fault(record.source.line, f"Cross {record.cross_id} has only this side. It is kept without the other.")
        if record.suspect:
            report.suspects += old is None
        else:
            report.new += old is None
            report.already_there += whole == old
            report.completed += old is not None and whole != old
        if whole != old:
            self._stage(name, record)

    def _stage(self, name: str, cross: OutsideCross) -> None:
        self._scratch.execute("INSERT INTO staged VALUES (?, ?, ?)", (name, cross.crossed_at, encode(cross)))

    def _staged_near(self, cross: OutsideCross) -> list[OutsideCross]:
        query = "SELECT body FROM staged WHERE name = ? AND at BETWEEN ? AND ? ORDER BY abs(at - ?) LIMIT 20"
        at = cross.crossed_at
        rows = self._scratch.execute(query, (cross.cross_id, at - DAY, at + DAY, at))
        return [decode(body, OutsideCross) for (body,) in rows]

    def faults(self) -> Iterator[Faults]:
        rows = self._scratch.execute("SELECT * FROM faults ORDER BY line")
        while part := rows.fetchmany(SHOWN_FAULTS):
            lines = [f"Line {line}{column and f', column {column}'}: {text}" for line, column, text in part]
            self._report.faults = self._report.faults or lines
            yield Faults(lines)

    def source(self, file: OutsideFile, path: Path, progress: Progress) -> Iterator[Chunk | Source]:
        attachments = []
        # The list of faults has no name on disk, so nothing is left if this process is killed.
        with path.open("rb") as original, TemporaryFile() as faults:
            contents: list[tuple[str, str, IO[bytes]]] = [(file.name, file.sha256, original)]
            if file.unread:
                contents.append(("lines-not-read.csv", self._write_faults(faults), faults))
            for name, sha256, content in contents:
                size = content.seek(0, io.SEEK_END)
                new = Attachment(record_id(file.id, sha256), file.subject, name, size, sha256, file.user, file.at)
                with self._database.reading() as connection:
                    if find(connection, t.attachments, Attachment, new.id):
                        continue
                attachments.append(new)
                progress.begin("Keeping the file", size // PART_BYTES + 1)
                yield from _chunks(content, sha256, progress)
        report = self._report
        yield Source(file, attachments, report.replaced > 0, report.new + report.replaced + report.completed)

    def _write_faults(self, file: IO[bytes]) -> str:
        """Returns the SHA-256 of what it wrote."""
        listing = io.TextIOWrapper(file, encoding="utf-8-sig", newline="")
        rows = self._scratch.execute("SELECT * FROM faults ORDER BY line")
        csv.writer(listing).writerow(("line", "column", "fault"))
        csv.writer(listing).writerows((line, column, protect(text)) for line, column, text in rows)
        written = listing.detach()
        written.seek(0)
        digest = hashlib.sha256()
        while data := written.read(PART_BYTES):
            digest.update(data)
        return digest.hexdigest()

    def records(self, progress: Progress) -> Iterator[list[Record]]:
        progress.begin("Storing", self._scratch.execute("SELECT count(*) FROM staged").fetchone()[0])
        rows = self._scratch.execute("SELECT name, body FROM staged ORDER BY rowid")
        while part := rows.fetchmany(_RECORDS_A_COMMIT):
            yield [decode(body, OutsideCross) if name else decode(body, OutsideRfq) for name, body in part]
            progress.reach(progress.done + len(part), progress.total)


def store_part(user: str, part: Part, ledger: Ledger) -> None:
    """It looks again for what is on file, since another import may have stored it meanwhile."""
    db = ledger.connection
    if isinstance(part, Chunk):
        write_part(db, *part)
    elif isinstance(part, Source):
        old = outside.find_file(db, part.file.id)
        # A worse reading of a file that is on record changes nothing, so its line in the list stays.
        if old is None or part.replaces or part.file.unread < old.unread or part.file.crosses > old.crosses:
            ledger.note(user, part.file, *part.attachments)
    else:
        rfqs = [each for each in part if isinstance(each, OutsideRfq) and not outside.has_rfq(db, each)]
        crosses: dict[str, OutsideCross] = {}
        same = SameCross(db)
        for cross in (each for each in part if isinstance(each, OutsideCross)):
            known = same.among(cross, list(crosses.values())) or same.on_file(cross)
            is_whole = known is None or cross.before_update is not None
            if (whole := known.completed_by(cross) if known and not is_whole else cross) != known:
                crosses[whole.id] = whole
        facts: Iterator[Record] = iter([*rfqs, *crosses.values()])
        while entry := list(islice(facts, _RECORDS_AN_ENTRY)):
            ledger.note(user, *entry)


def _chunks(file: IO[bytes], sha256: str, progress: Progress) -> Iterator[Chunk]:
    digest = hashlib.sha256()
    file.seek(0)
    for number, data in enumerate(iter(lambda: file.read(PART_BYTES), b"")):
        digest.update(data)
        progress.step()
        yield Chunk(sha256, number, data)
    if digest.hexdigest() != sha256:
        raise invalid("file", "The file changed while it was being read, so nothing was imported.")
