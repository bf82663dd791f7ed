"""Queries on how far each import got."""

from collections.abc import Collection

from sqlalchemy import Connection

from app.core.records.imports import ImportRun
from app.core.refusals import Refused, not_found
from app.store import tables as t
from app.store.rows import among, bodies, fetch, find
from app.store.unjournalled import read_unjournalled

# The upgrade from release 1.1 sets this, and the server clears it when it has checked the files imported until then.
OLDER_FILES_UNCHECKED = "older imports unchecked"

_C = t.import_runs.c


def get_run(connection: Connection, run_id: str) -> ImportRun:
    run = find(connection, t.import_runs, ImportRun, run_id)
    if run is None:
        raise not_found("import", run_id)
    return run


def unfinished_runs(connection: Connection) -> list[ImportRun]:
    """Those that are running or were interrupted, oldest first."""
    query = bodies(t.import_runs, _C.status.in_(("running", "interrupted"))).order_by(_C.started_at)
    return fetch(connection, query, ImportRun)


def incomplete_runs_of(connection: Connection, hashes: Collection[str]) -> list[ImportRun]:
    """The imports of these files that are unfinished or were given up, oldest first."""
    is_incomplete = _C.status.in_(("running", "interrupted", "given_up"))
    query = bodies(t.import_runs, is_incomplete, among(_C.sha256, hashes)).order_by(_C.started_at)
    return fetch(connection, query, ImportRun)


def runs_of(connection: Connection, sha256: str) -> list[ImportRun]:
    return fetch(connection, bodies(t.import_runs, _C.sha256 == sha256), ImportRun)


def first_imports_since(connection: Connection, kind: str, since: int) -> list[ImportRun]:
    """The finished imports that have `hours`, oldest first. A file that was sent again is there once."""
    query = bodies(t.import_runs, _C.status == "finished", _C.started_at >= since, _C.body.contains('"hours":'))
    return [run for run in fetch(connection, query.order_by(_C.started_at, _C.entry), ImportRun) if run.kind == kind]


def older_files_are_unchecked(connection: Connection) -> bool:
    return bool(read_unjournalled(connection, OLDER_FILES_UNCHECKED, bool))


def check_all_finished(connection: Connection) -> None:
    """For signing. Any period may be the one that the rest of a file belongs to."""
    if older_files_are_unchecked(connection):
        reason = "The files that were imported before the upgrade are still being checked, so nothing was signed."
        raise Refused("wrong_step", reason, "Try again shortly.")
    runs = unfinished_runs(connection)
    for run in runs:
        if run.status == "interrupted":
            reason = f"The import of {run.file_name} did not finish, so nothing was signed."
            raise Refused("wrong_step", reason, "Import the file again, or abandon it under Unfinished imports.")
    if runs:
        reason = f"{runs[0].file_name} is being imported, so nothing was signed."
        raise Refused("wrong_step", reason, "When the import has ended, reload the page and look again.")
