"""Recognises the half imports of release 1.1, which listed a file before it stored its crosses and recorded no end."""

import secrets
from collections import Counter
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from sqlalchemy import Connection

from app.core.records.imports import ImportRun
from app.core.records.outside import OutsideCross, OutsideFile, OutsideRfq
from app.core.refusals import Refused
from app.desk.background import Progress
from app.imports.intake import Intake
from app.imports.options import Options
from app.imports.outside.intake import Report, read_file
from app.imports.runs import note_interruption
from app.store import outside
from app.store import tables as t
from app.store.database import Database
from app.store.files import read_parts
from app.store.import_runs import OLDER_FILES_UNCHECKED, runs_of
from app.store.journal import Ledger
from app.store.rows import bodies, decode, every
from app.store.unjournalled import write_unjournalled

_RECORDS_A_COMMIT = 100  # in release 1.1


def find_half_imports(copy: Path, database: Database, progress: Progress) -> Iterator[ImportRun]:
    """Each file that is read again is written to `copy`."""
    with database.reading() as connection:
        files = list(every(partial(outside.list_files, connection, limit=200)))
        crosses, records = _count_by_file(connection)
    for file in files:
        if crosses[file.id] >= file.crosses:
            continue
        # The others may have been on file already, from another file. Only reading it again can tell.
        report = _read_again(file, copy, database, progress)
        if report and report.already_there >= file.crosses:
            continue
        if report and report.new > file.unread:
            yield _interrupted_run(file, missing=min(report.new, file.crosses - crosses[file.id]))
        elif records[file.id] and records[file.id] % _RECORDS_A_COMMIT == 0:
            # It needs options that were not kept, and its records end exactly where a commit did.
            yield _interrupted_run(file, missing=file.crosses - crosses[file.id])


def flag_half_imports(runs: list[ImportRun], ledger: Ledger) -> None:
    for run in runs:
        # A file that this release has imported since has a run of its own, which tells how that went.
        if not any(later.completes(run) for later in runs_of(ledger.connection, run.sha256)):
            note_interruption(run, ledger)
    write_unjournalled(ledger.connection, OLDER_FILES_UNCHECKED, None)


def _count_by_file(connection: Connection) -> tuple[Counter[str], Counter[str]]:
    """How many crosses cite each file, and how many records of any kind do."""
    crosses, records = Counter[str](), Counter[str]()
    for body in connection.scalars(bodies(t.outside_crosses).execution_options(yield_per=1000)):
        cross = decode(body, OutsideCross)
        cited = {event.file for event in cross.events}
        records.update(cited)
        if not cross.suspect:
            crosses.update(cited)
    for body in connection.scalars(bodies(t.outside_rfqs).execution_options(yield_per=1000)):
        records[decode(body, OutsideRfq).event.file] += 1
    return crosses, records


def _read_again(file: OutsideFile, copy: Path, database: Database, progress: Progress) -> Report | None:
    with database.reading() as connection, copy.open("wb") as written:
        written.writelines(read_parts(connection, file.sha256))
    # A cross that is read in another zone is still found on file, so it does not count as new.
    intake = Intake(copy, file.name, Options(zone="UTC"), file.user, file.at, storing=False)
    try:
        return next(part for part in read_file(intake, database, progress) if isinstance(part, Report))
    except Refused:
        return None


def _interrupted_run(file: OutsideFile, missing: int) -> ImportRun:
    return ImportRun(
        id=secrets.token_hex(6),
        status="interrupted",
        kind="outside-crosses",
        file_name=file.name,
        sha256=file.sha256,
        user=file.user,
        started_at=file.at,
        rows=file.crosses,
        missing=missing,
    )
