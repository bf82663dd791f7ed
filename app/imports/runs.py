"""Records the start and the end of each import, so that half an import is never taken for a whole one."""

import hashlib
import secrets
from collections.abc import Collection
from pathlib import Path

from msgspec.structs import replace
from sqlalchemy import Connection

from app.core.entries import SERVER
from app.core.records.alerts import Alert, Review
from app.core.records.imports import ImportRun
from app.core.refusals import Refused
from app.core.times import HOUR
from app.imports.options import OUTSIDE_KINDS, Options
from app.store import tables as t
from app.store.import_runs import get_run, incomplete_runs_of, runs_of
from app.store.journal import Ledger
from app.store.rows import find

# The others ignore --update.
_UPDATABLE = ("accounts", "instruments", "outside-crosses", "communications", *OUTSIDE_KINDS)
_MOST_HOURS = 2000  # the latest are kept, so that a file of many years makes no large entry


def sha256_of(content: bytes | Path) -> str:
    if isinstance(content, bytes):
        return hashlib.sha256(content).hexdigest()
    with content.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def new_run(kind: str, file_name: str, sha256: str, options: Options, user: str, now: int) -> ImportRun:
    return ImportRun(
        id=secrets.token_hex(6),
        status="running",
        kind=kind,
        file_name=file_name,
        sha256=sha256,
        user=user,
        started_at=now,
        update=options.update and kind in _UPDATABLE,
        sheet=options.sheet,
    )


def begin_run(run: ImportRun, ledger: Ledger) -> None:
    """Before anything of the file is stored."""
    ledger.note(run.user, replace(run, started_at=ledger.now, from_command_line=ledger.via == "command_line"))


def runs_completed_by(connection: Connection, run: ImportRun) -> list[ImportRun]:
    earlier = incomplete_runs_of(connection, [run.sha256])
    return [each for each in earlier if each.id != run.id and run.completes(each)]


def finish_run(run_id: str, ledger: Ledger) -> bool:
    """True if this also completed an earlier import of the same file."""
    return _finish(get_run(ledger.connection, run_id), ledger)


def finish_dated_run(run: ImportRun, hours: Collection[int], unread: int, ledger: Ledger) -> bool:
    """As `finish_run`, for a kind of file that a desk may expect daily. It records when the file's records are from."""
    past = tuple(sorted(hour for hour in hours if hour * HOUR <= ledger.now)[-_MOST_HOURS:])
    if past or not (hours or unread):
        earlier = [each for each in runs_of(ledger.connection, run.sha256) if each.hours == past]
        # Files with no record are all alike, so only its name tells one day's from the next.
        if any(past or each.file_name == run.file_name for each in earlier):
            run = replace(run, repeated=True)
        else:
            run = replace(run, hours=past)
    return _finish(run, ledger)


def _finish(run: ImportRun, ledger: Ledger) -> bool:
    _end(ledger, run.user, replace(run, status="finished"), "The import went on, and has finished.")
    completed = runs_completed_by(ledger.connection, run)
    for earlier in completed:
        note = f"{run.file_name} was imported again, which completed this import."
        _end(ledger, run.user, replace(earlier, status="completed_later"), note)
    return bool(completed)


def refuse_run(run_id: str, reason: str, ledger: Ledger) -> None:
    """For an import that stored nothing."""
    run = get_run(ledger.connection, run_id)
    _end(ledger, run.user, replace(run, status="refused", note=reason), f"Nothing was imported. {reason}")


def give_up_run(run_id: str, officer: str, note: str, ledger: Ledger) -> ImportRun:
    run = get_run(ledger.connection, run_id)
    if run.status == "given_up" and run.note == note:
        return run  # the same form was sent twice
    if run.status != "interrupted":
        state = "is still running" if run.status == "running" else "is no longer unfinished"
        raise Refused("wrong_step", f"The import of {run.file_name} {state}.", "Reload the page.")
    _end(ledger, officer, replace(run, status="given_up", note=note), f"The import was abandoned. {note}")
    return run


def flag_run(run_id: str, ledger: Ledger) -> bool:
    """For an import whose process is gone. False if it had ended properly after all."""
    run = get_run(ledger.connection, run_id)
    if run.status != "running":
        return False
    note_interruption(run, ledger)
    return True


def note_interruption(run: ImportRun, ledger: Ledger) -> None:
    summary = f"The import of {run.file_name} did not finish. {_extent(run)} No period can be signed off meanwhile."
    advice = (
        "Import the same file again, with the same options. If it is lost, abandon the import under Unfinished "
        "imports. Either closes this alert. Closing it by hand does not allow signing."
    )
    evidence = (
        ("File", run.file_name),
        ("Holds", run.subject.capitalize()),
        ("SHA-256", run.sha256),
        ("What to do", advice),
    )
    # The alert shares the run's id, so that whatever ends the run can find it.
    alert = Alert(run.id, "unfinished_import", ledger.now, run.user, summary, evidence, about=run.id)
    ledger.note(SERVER, replace(run, status="interrupted"), alert)


def _extent(run: ImportRun) -> str:
    if run.stored is None:
        return f"Some or all of its {run.subject} may be missing."
    return f"It had stored {run.stored:,} of its {run.rows:,} crosses."


def _end(ledger: Ledger, user: str, run: ImportRun, note: str) -> None:
    """The alert gets the note even if an officer has closed it already."""
    alert = find(ledger.connection, t.alerts, Alert, run.id)
    if alert is None:
        ledger.note(user, run)
        return
    review = Review(ledger.now, user, "closed", note)
    ledger.note(user, run, replace(alert, status="closed", reviews=(*alert.reviews, review)))
