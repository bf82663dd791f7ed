"""Checks a whole file before anything is written: all of its rows go in, or none."""

import secrets
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from msgspec import Struct, field
from msgspec.structs import replace

from app.core.commands import PublishImport, StageImport
from app.core.crossing.consent import Consent
from app.core.crossing.rulebook import Rulebook
from app.core.reference.account import Account
from app.core.refusals import Refused, invalid
from app.core.times import iso, iso_or_none, to_datetime
from app.desk.background import Progress
from app.imports.cells import Cells, LeftOut
from app.imports.matching import Matching, layout_of, remembered_choices
from app.imports.options import Choices, ImportKind, Options
from app.imports.readers.accounts import AccountReader
from app.imports.readers.base import Reader, Record
from app.imports.readers.consents import ConsentReader
from app.imports.readers.instruments import InstrumentReader
from app.imports.sheets import Unreadable
from app.imports.sources import open_sources
from app.imports.table import SURPLUS, Row, find_header, read_table
from app.store.database import Database

READERS: dict[ImportKind, type[Reader]] = {
    "consents": ConsentReader,
    "accounts": AccountReader,
    "instruments": InstrumentReader,
}
MAX_ERRORS = 50
_PART_ROWS = 50  # a part holds the writer for a few milliseconds


class Upload(NamedTuple):
    kind: ImportKind
    file_name: str
    data: bytes
    options: Options
    user: str
    now: int


class Plan(Struct):
    kind: ImportKind
    file_name: str
    records: list[Record] = []
    already_there: int = 0
    errors: list[str] = []
    notes: list[str] = []
    matching: Matching = field(default_factory=Matching)

    def commands(self, progress: Progress) -> Iterator[StageImport | PublishImport]:
        if self.errors:
            raise invalid("file", "A file with errors cannot be imported.")
        batch = secrets.token_hex(8)
        progress.begin("Storing rows", len(self.records))
        for start in range(0, len(self.records), _PART_ROWS):
            progress.done = start
            yield StageImport(batch, tuple(self.records[start : start + _PART_ROWS]))
        if self.records:
            yield PublishImport(batch, self.kind, self.file_name, len(self.records))


def plan_in_parts(
    upload: Upload, rulebooks: Mapping[str, Rulebook], database: Database, progress: Progress
) -> Iterator[Plan | list[Record]]:
    """The plan without its records, and then those, in parts small enough to cross between processes."""
    plan = Plan(upload.kind, upload.file_name)
    try:
        _fill(plan, upload, rulebooks, database, progress)
    except Refused as refused:
        if not plan.matching.headings:
            raise
        plan.errors = [refused.refusal.detail]  # the page can then offer its columns to be matched
    yield replace(plan, records=[])
    yield from (plan.records[start : start + 500] for start in range(0, len(plan.records), 500))


def plan_import(upload: Upload, rulebooks: Mapping[str, Rulebook], database: Database, progress: Progress) -> Plan:
    """A fault of the whole file is raised; faults of rows are listed."""
    plan = Plan(upload.kind, upload.file_name)
    _fill(plan, upload, rulebooks, database, progress)
    return plan


def _fill(
    plan: Plan, upload: Upload, rulebooks: Mapping[str, Rulebook], database: Database, progress: Progress
) -> None:
    options, reader_type = upload.options, READERS[plan.kind]
    header = find_header(open_sources(upload.data, options, plan.notes), reader_type.columns, options.choices)
    plan.matching = _matching(upload, layout_of(header.headings), database)
    table = read_table(header, reader_type.columns, plan.matching, plan.notes, progress)
    cells = Cells(table, options, plan.matching, plan.notes, to_datetime(upload.now).date())
    # Spreads come last, so that their legs can stand anywhere in the file.
    rows = sorted(table.rows, key=lambda numbered: "legs" in numbered[1])
    with database.reading() as connection:
        reader = reader_type(connection, rulebooks, cells, upload.user, upload.now)
        records, left_out = _read_rows(plan, reader, rows, progress)
        progress.begin("Looking for doubles", len(records))
        for start in range(0, len(records), 200):
            progress.reach(start, len(records))
            plan.records += reader.unseen(records[start : start + 200])
    if left_out:
        plan.notes.append(f"{left_out:,} of the rows were left out, as you chose for a value in them.")
    plan.already_there = 0 if plan.errors else len(rows) - left_out - len(plan.records)


def _matching(upload: Upload, layout: str, database: Database) -> Matching:
    choices = upload.options.choices
    if choices.layout == layout or not upload.options.remembering:
        return Matching(replace(choices, layout=layout))
    with database.reading() as connection:
        earlier = remembered_choices(connection, upload.kind, layout)
    return Matching(earlier or Choices(layout=layout), remembered=earlier is not None)


def _read_rows(plan: Plan, reader: Reader, rows: list[tuple[int, Row]], progress: Progress) -> tuple[list[Record], int]:
    """The records, and how many rows were left out."""
    progress.begin("Checking rows", len(rows))
    records, left_out = [], 0
    for number, row in rows:
        progress.step()
        faults = [(name, str(text)) for name, text in row.items() if isinstance(text, Unreadable)]
        try:
            if not faults:
                _check_shape(row, reader)
                records += [record] if (record := reader.read(row)) else []
        except LeftOut:
            left_out += 1
        except Refused as refused:
            faults = [(refused.refusal.field.partition("[")[0], str(refused))]
        plan.errors += [f"Row {number}, column {name}: {fault}" for name, fault in faults]
        if len(plan.errors) >= MAX_ERRORS:
            plan.errors.append("There may be more errors: checking stopped here.")
            break
    return records, left_out


def _check_shape(row: Row, reader: Reader) -> None:
    if SURPLUS in row:
        reason = f"“{row[SURPLUS][:40]}” has no heading. Put quotation marks around a value that holds the separator."
        raise invalid(SURPLUS, reason)
    reader.sift(row)
    for name in reader.columns.required:
        if name not in row:
            raise invalid(name, "It is blank, and a value is required.")


def summary(record: Record) -> dict[str, str]:
    """A record as it was understood, for the preview."""
    if isinstance(record, Account):
        return {"id": record.id, "owner": record.owner, "kind": record.kind, "users": " ".join(record.users)}
    if isinstance(record, Consent):
        return {
            "owner": record.owner,
            "given_at": iso(record.given_at),
            "method": record.method,
            "evidence": record.evidence,
            "expires_at": iso_or_none(record.expires_at) or "",
            "groups": " ".join(record.groups),
            "status": "" if (status := record.status(record.recorded_at)) == "in_force" else status,
        }
    outright = record.contracts[0]
    terms = (outright.product, outright.expiry, outright.strike, record.right)
    legs = "; ".join(f"{leg.symbol}:{leg.ratio}" for leg in record.legs)
    listed = {name: getattr(record, name) for name in ("symbol", "rulebook", "group", "kind", "tick", "hours")}
    return listed | {"contract": legs or " ".join(str(term) for term in terms if term is not None)}
