"""Stores the parts of a file of outside crosses, and keeps its run's count in the same transactions."""

from msgspec.structs import replace

from app.core.records.imports import ImportRun
from app.core.records.outside import OutsideCross
from app.core.refusals import Refused
from app.imports.outside.intake import Part, Report, Source, store_part
from app.imports.runs import finish_run, refuse_run
from app.store.import_runs import get_run
from app.store.journal import Ledger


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
        return finish_run(run.id, ledger)
    refuse_run(run.id, "No row could be read.", ledger)
    return False


def end_with_refusal(run: ImportRun, refused: Refused, ledger: Ledger) -> None:
    """A fault of the file ends the run, if it was found before any cross was stored. Anything else interrupts it."""
    if refused.refusal.code == "invalid" and get_run(ledger.connection, run.id).rows is None:
        refuse_run(run.id, refused.refusal.detail, ledger)
