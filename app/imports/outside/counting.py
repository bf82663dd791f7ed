"""Stores the parts of a file of outside crosses, and keeps its run's count in the same transactions."""

from collections.abc import Callable
from functools import partial

from msgspec.structs import replace

from app.core.records.imports import ImportRun
from app.core.records.outside import OutsideCross
from app.core.refusals import Refused
from app.desk.background import Progress
from app.imports.intake import Commit, Intake, is_fault_of_file
from app.imports.outside.intake import Faults, Part, Report, Source, read_file, store_part
from app.imports.runs import begin_run, finish_dated_run, refuse_run
from app.store.database import Database
from app.store.import_runs import get_run
from app.store.journal import Ledger


def preview(intake: Intake, database: Database, progress: Progress, tell: Callable[[str], None]) -> Report:
    return _read(intake, database, progress, tell, keep=lambda _: None)


def store(
    intake: Intake, run: ImportRun, database: Database, progress: Progress, commit: Commit, tell: Callable[[str], None]
) -> tuple[Report, bool]:
    """`tell` hears of each fault. The flag is true if this completed an earlier import of the same file."""
    commit(partial(begin_run, run))
    try:
        report = _read(intake, database, progress, tell, keep=lambda part: commit(partial(store_and_count, run, part)))
    except Refused as refused:
        commit(partial(end_with_refusal, run, refused))
        raise
    return report, commit(partial(end_with_report, run, report))


def _read(
    intake: Intake, database: Database, progress: Progress, tell: Callable[[str], None], keep: Callable[[Part], None]
) -> Report:
    for part in read_file(intake, database, progress):
        if isinstance(part, Report):
            report = part
        elif isinstance(part, Faults):
            for line in part.lines:
                tell(line)
        else:
            keep(part)
    return report


def store_and_count(run: ImportRun, part: Part, ledger: Ledger) -> None:
    store_part(run.user, part, ledger)
    current = get_run(ledger.connection, run.id)
    if isinstance(part, Source):
        ledger.note(run.user, replace(current, rows=part.file.crosses, missing=part.crosses_to_store))
    elif isinstance(part, list):
        crosses = sum(isinstance(each, OutsideCross) and not each.suspect for each in part)
        if crosses and current.missing:
            ledger.note(run.user, replace(current, missing=current.missing - crosses))


def end_with_report(run: ImportRun, report: Report, ledger: Ledger) -> bool:
    """True if this completed an earlier import of the same file."""
    if report.stored:
        return finish_dated_run(get_run(ledger.connection, run.id), report.hours, report.unread, ledger)
    refuse_run(run.id, "No row could be read.", ledger)
    return False


def end_with_refusal(run: ImportRun, refused: Refused, ledger: Ledger) -> None:
    """A fault of the file ends the run, if it was found before any cross was stored. Anything else interrupts it."""
    if is_fault_of_file(refused) and get_run(ledger.connection, run.id).rows is None:
        refuse_run(run.id, refused.refusal.detail, ledger)
