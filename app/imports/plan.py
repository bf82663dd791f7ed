"""Checks a whole file before anything is written: all of its rows go in, or none."""

import secrets
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from app.core.commands import PublishImport, StageImport
from app.core.crossing.consent import Consent
from app.core.crossing.rulebook import Rulebook
from app.core.reference.account import Account
from app.core.refusals import Refused, invalid
from app.core.times import iso, iso_or_none
from app.desk.background import Progress
from app.imports.cells import Cells, keyword
from app.imports.options import ImportKind, Options
from app.imports.readers import AccountReader, ConsentReader, InstrumentReader, Reader, Record, Row
from app.imports.sources import open_sources
from app.imports.table import SURPLUS, read_table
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
    plan = plan_import(upload, rulebooks, database, progress)
    yield replace(plan, records=[])
    yield from (plan.records[start : start + 500] for start in range(0, len(plan.records), 500))


def plan_import(upload: Upload, rulebooks: Mapping[str, Rulebook], database: Database, progress: Progress) -> Plan:
    """A fault of the whole file is raised; faults of rows are listed."""
    kind, file_name, data, options, user, now = upload
    plan = Plan(kind, file_name)
    reader_type = READERS[plan.kind]
    table = read_table(open_sources(data, options, plan.notes), reader_type.columns, plan.notes, progress)
    # Spreads come last, so that their legs can stand anywhere in the file.
    rows = sorted(table.rows, key=lambda numbered: keyword(numbered[1].get("kind", "")) == "spread")
    with database.reading() as connection:
        reader = reader_type(connection, rulebooks, Cells(table, options, plan.notes), user, now)
        progress.begin("Checking rows", len(rows))
        records = []
        for number, row in rows:
            progress.step()
            try:
                _check_shape(row, reader)
                if record := reader.read(row):
                    records.append(record)
            except Refused as refused:
                plan.errors.append(f"Row {number}, column {refused.refusal.field.partition('[')[0]}: {refused}")
                if len(plan.errors) == MAX_ERRORS:
                    plan.errors.append("There may be more errors: checking stopped here.")
                    break
        progress.begin("Looking for doubles", len(records))
        for start in range(0, len(records), 200):
            progress.reach(start, len(records))
            plan.records += reader.unseen(records[start : start + 200])
    plan.already_there = 0 if plan.errors else len(rows) - len(plan.records)
    return plan


def _check_shape(row: Row, reader: Reader) -> None:
    if SURPLUS in row:
        reason = f"“{row[SURPLUS][:40]}” has no heading. Put quotation marks around a value that holds the separator."
        raise invalid(SURPLUS, reason)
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
            "status": "revoked" if record.revocation else "",
        }
    outright = record.contracts[0]
    terms = (outright.product, outright.expiry, outright.strike, record.right)
    legs = "; ".join(f"{leg.symbol}:{leg.ratio}" for leg in record.legs)
    listed = {name: getattr(record, name) for name in ("symbol", "rulebook", "group", "kind", "tick", "hours")}
    return listed | {"contract": legs or " ".join(str(term) for term in terms if term is not None)}
