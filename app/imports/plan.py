"""Checks a whole file before anything is written: all of its rows go in, or none."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from app.core.crossing.rulebook import Rulebook
from app.core.refusals import Refused, invalid
from app.core.times import to_datetime
from app.desk.background import Progress
from app.imports.cells import Cells, LeftOut
from app.imports.changes import Change
from app.imports.matching import Matching, layout_of, remembered_choices
from app.imports.options import INSTRUMENT_KINDS, Choices, ImportKind, Options
from app.imports.readers.accounts import AccountReader
from app.imports.readers.base import Reader, Record
from app.imports.readers.closures import ClosureReader
from app.imports.readers.consents import ConsentReader
from app.imports.readers.instruments import InstrumentReader
from app.imports.readers.outside_reference import OutsideAccountReader, OutsideInstrumentReader
from app.imports.readers.users import UserReader
from app.imports.result import MAX_ERRORS, Plan
from app.imports.runs import new_run, runs_completed_by, sha256_of
from app.imports.secdef.lines import is_definitions
from app.imports.secdef.planning import fill_from_definitions
from app.imports.sheets import Unreadable
from app.imports.sources import MAX_FILE_BYTES, open_sources
from app.imports.table import SURPLUS, Row, find_header, read_table
from app.store.database import Database

READERS: dict[ImportKind, type[Reader]] = {
    "consents": ConsentReader,
    "accounts": AccountReader,
    "instruments": InstrumentReader,
    "closures": ClosureReader,
    "users": UserReader,
    "outside-accounts": OutsideAccountReader,
    "outside-instruments": OutsideInstrumentReader,
}


class Upload(NamedTuple):
    kind: ImportKind
    file_name: str
    data: bytes | Path  # CME's definitions are streamed from a file
    options: Options
    user: str
    now: int


def content_of(kind: ImportKind, file: Path) -> bytes | Path:
    with file.open("rb") as source:
        streamed = kind in INSTRUMENT_KINDS and is_definitions(source.peek()) and file.is_file()
        return file if streamed else source.read(MAX_FILE_BYTES + 1)


def plan_in_parts(
    upload: Upload, rulebooks: Mapping[str, Rulebook], database: Database, progress: Progress
) -> Iterator[Plan | list[Record] | tuple[Change, ...]]:
    """The plan without its records, and then those, in parts small enough to cross between processes."""
    plan = _empty_plan(upload)
    try:
        _fill(plan, upload, rulebooks, database, progress)
    except Refused as refused:
        if not (plan.matching.headings or plan.products):
            raise
        plan.errors = [refused.refusal.detail]  # the page can then offer its columns or products to be matched
    yield replace(plan, records=[], changes=[])
    yield from (tuple(plan.changes[start : start + 500]) for start in range(0, len(plan.changes), 500))
    yield from (plan.records[start : start + 500] for start in range(0, len(plan.records), 500))


def plan_import(upload: Upload, rulebooks: Mapping[str, Rulebook], database: Database, progress: Progress) -> Plan:
    """A fault of the whole file is raised; faults of rows are listed."""
    plan = _empty_plan(upload)
    _fill(plan, upload, rulebooks, database, progress)
    return plan


def _empty_plan(upload: Upload) -> Plan:
    run = new_run(upload.kind, upload.file_name, sha256_of(upload.data), upload.options, upload.user, upload.now)
    return Plan(upload.kind, upload.file_name, run)


def _count_rows(plan: Plan, rows: int, database: Database) -> None:
    plan.run = replace(plan.run, rows=rows)
    with database.reading() as connection:
        plan.completes_earlier = bool(runs_completed_by(connection, plan.run))


def _fill(
    plan: Plan, upload: Upload, rulebooks: Mapping[str, Rulebook], database: Database, progress: Progress
) -> None:
    options, reader_type = upload.options, READERS[plan.kind]
    if isinstance(upload.data, Path) or (plan.kind in INSTRUMENT_KINDS and is_definitions(upload.data)):
        rows_read = fill_from_definitions(plan, upload.data, options, rulebooks, database, progress)
        _count_rows(plan, rows_read, database)
        return
    if options.products or options.tick_codes:
        raise invalid("file", "This is not one of CME's definition files, so it takes no product map or tick codes.")
    header = find_header(open_sources(upload.data, options, plan.notes), reader_type.columns, options.choices)
    plan.matching = _matching(upload, layout_of(header.headings), database)
    table = read_table(header, reader_type.columns, plan.matching, plan.notes, progress)
    cells = Cells(table, options, plan.matching, plan.notes, to_datetime(upload.now).date())
    # Spreads come last, so that their legs can stand anywhere in the file.
    rows = sorted(table.rows, key=lambda numbered: "legs" in numbered[1])
    with database.reading() as connection:
        reader = reader_type(connection, rulebooks, cells, upload.user, upload.now, options.update)
        reader.expect([row for _, row in rows])
        records, left_out = _read_rows(plan, reader, rows, progress)
        progress.begin("Looking for duplicates", len(records))
        for start in range(0, len(records), 200):
            progress.reach(start, len(records))
            plan.records += reader.unseen(records[start : start + 200])
    if left_out:
        plan.notes.append(f"{left_out:,} of the rows were left out, as you chose for a value in them.")
    plan.already_there = 0 if plan.errors else len(rows) - left_out - len(plan.records) - len(plan.changes)
    plan.changes = reader.gathered(plan.changes)
    _count_rows(plan, len(rows) - left_out, database)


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
    records: list[Record] = []
    left_out = 0
    for number, row in rows:
        progress.step()
        faults = [(name, str(text)) for name, text in row.items() if isinstance(text, Unreadable)]
        try:
            if not faults:
                _check_shape(row, reader)
                if isinstance(outcome := reader.read(row), Change):
                    plan.changes.append(outcome)
                elif outcome:
                    records.append(outcome)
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
