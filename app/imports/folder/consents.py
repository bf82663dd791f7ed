"""Stores a file's consents without being the desk's one writer, so that a server may be running.

The engine keeps no consent in memory between transactions: it asks the database each time. So its own rules for an
import can be run here, inside one write transaction, and a running server sees the result at its next command.
"""

import secrets
from functools import partial

from app.core.commands import PublishImport, StageImport
from app.core.crossing.consent import Consent
from app.core.entries import Entry
from app.core.records.imports import ImportRun
from app.core.reference.customer import Customers
from app.core.reference.staging import publish_import, stage_import
from app.core.refusals import Refused
from app.core.state import State
from app.desk.background import Progress
from app.imports.intake import Commit
from app.imports.result import Plan
from app.imports.runs import begin_run, finish_run
from app.store.archive import StoredArchive
from app.store.import_runs import unfinished_runs
from app.store.journal import Ledger
from app.store.projection import fingerprint
from app.store.reference import customer_records

_CONSENTS_A_COMMIT = 100


def store_consents(plan: Plan, commit: Commit, progress: Progress) -> bool:
    """True if this completed an earlier import of the file."""
    consents = [each for each in plan.records if isinstance(each, Consent)]
    # Withdrawals come first, so that no consent is in force for a moment only because its end is in a later part.
    consents.sort(key=lambda each: (each.withdrawal is None, each.id))
    if any(each.withdrawal for each in consents):
        commit(partial(_check_none_is_staged, plan.run))
    commit(partial(begin_run, plan.run))
    progress.begin("Storing rows", len(consents))
    for start in range(0, len(consents), _CONSENTS_A_COMMIT):
        progress.reach(start, len(consents))
        commit(partial(_store_part, plan.run, consents[start : start + _CONSENTS_A_COMMIT]))
    return bool(commit(partial(finish_run, plan.run.id)))


def _store_part(run: ImportRun, consents: list[Consent], ledger: Ledger) -> None:
    archive = StoredArchive(ledger.connection)
    if any(each.withdrawal for each in consents):
        _check_none_is_staged(run, ledger)
    # Another import may have stored some since the file was checked.
    on_file = {each.id: fingerprint(each) for each in archive.consents([each.id for each in consents])}
    new = tuple(each for each in consents if on_file.get(each.id) != fingerprint(each))
    if not new:
        return
    state = State({}, archive)
    state.now, state.customers = ledger.now, Customers(customer_records(ledger.connection))
    stage = StageImport(secrets.token_hex(8), new)
    state.facts = []
    stage_import(state, run.user, stage)
    staged = Entry(ledger.now, run.user, ledger.via, state.facts, stage)
    publish = PublishImport(stage.batch, "consents", run.file_name, len(new))
    state.facts = []
    publish_import(state, run.user, publish)
    ledger.append([staged, Entry(ledger.now, run.user, ledger.via, state.facts, publish)])


def _check_none_is_staged(run: ImportRun, ledger: Ledger) -> None:
    """Consents that a server is staging are in its memory, where a withdrawal made here would not reach them."""
    for other in unfinished_runs(ledger.connection):
        if other.kind == "consents" and other.status == "running" and other.sha256 != run.sha256:
            reason = f"The consents of {other.file_name} are being imported."
            raise Refused("import_running", reason, "Try again when that has ended, or repeat it if it was cut short.")
