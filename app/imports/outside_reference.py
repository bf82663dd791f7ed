"""Stores a file of accounts or instruments that only imported crosses use. It needs no engine."""

from collections.abc import Iterator
from functools import partial

from app.core.records.outside_reference import OutsideReference
from app.core.refusals import invalid
from app.desk.background import Progress
from app.imports.intake import Commit, Task
from app.imports.result import Plan
from app.imports.runs import begin_run, finish_run
from app.store.journal import Ledger

_PART_ROWS = 200


def store_outside_reference(plan: Plan, commit: Commit, progress: Progress) -> bool:
    """True if this completed an earlier import of the file."""
    parts = list(parts_of(plan))
    commit(partial(begin_run, plan.run))
    progress.begin("Storing rows", len(parts))
    for part in parts:
        commit(part)
        progress.step()
    return bool(commit(partial(finish_run, plan.run.id)))


def parts_of(plan: Plan) -> Iterator[Task]:
    """Each is a commit of its own, so that trading goes on between them."""
    if plan.errors:
        raise invalid("file", "A file with errors cannot be imported.")
    stated = (*plan.records, *(each.command for each in plan.changes))
    records = [each for each in stated if isinstance(each, OutsideReference)]
    for start in range(0, len(records), _PART_ROWS):
        yield partial(_note, plan.run.user, records[start : start + _PART_ROWS])


def _note(user: str, records: list[OutsideReference], ledger: Ledger) -> None:
    ledger.note(user, *records)
