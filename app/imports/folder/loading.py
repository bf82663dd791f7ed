"""Imports a folder's files, in the order in which each can use the ones before it.

The command and the page share it. It writes only through `commit`, with tasks that can pass between processes.
"""

import time
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from functools import partial
from typing import NamedTuple, get_args

from msgspec.structs import replace

from app.core.crossing.rulebook import Rulebook
from app.core.records.imports import ImportRun
from app.core.refusals import Refused
from app.desk.background import Progress
from app.imports.communications import intake as communications
from app.imports.communications.rematching import rematching_steps
from app.imports.contacts import plan_contacts, write_contacts
from app.imports.folder.consents import store_consents
from app.imports.folder.files import File, Kind, Outcome, unopenable
from app.imports.folder.recognising import PLAIN_LIST, Recognised, recognise
from app.imports.intake import Commit, Intake
from app.imports.log import ImportResult
from app.imports.options import ImportKind, Options, Placing
from app.imports.outside import counting
from app.imports.outside.fix_log import kept_sha256
from app.imports.outside_reference import store_outside_reference
from app.imports.plan import Upload, plan_import
from app.imports.runs import new_run, sha256_of
from app.imports.secdef.kept import read_product_map
from app.imports.sources import MAX_FILE_BYTES
from app.store.database import Database
from app.text.counts import counted

Running = Callable[[ImportRun], AbstractContextManager[None]]  # inside it, the run is known to be alive

_IMPORT_KINDS: dict[Kind, ImportKind] = {
    "accounts": "outside-accounts",
    "definitions": "outside-instruments",
    "instruments": "outside-instruments",
    "consents": "consents",
}


class Folder(NamedTuple):
    files: list[File]
    options: Options
    rulebooks: Mapping[str, Rulebook]
    user: str
    now: int


class Imported(NamedTuple):
    outcomes: list[Outcome]
    crosses: set[str]  # the keys of those in its files, whether they are new or were on file already


def import_folder(
    folder: Folder,
    database: Database,
    commit: Commit,
    running: Running,
    progress: Progress,
    ended: Callable[[ImportResult], object],
) -> Imported:
    """One file's faults cost no other file. `ended` hears of each import as it ends, for the log."""
    outcomes: list[Outcome] = []
    found: list[Recognised] = []
    progress.begin("Recognising files", len(folder.files))
    for file in folder.files:
        if isinstance(answer := recognise(file, folder.options), Outcome):
            outcomes.append(answer)
            if answer.is_trouble:
                ended(ImportResult("unrecognised"))
        else:
            found += answer
        progress.step()
    loader = _Loader(folder, database, commit, running, _NamedProgress(progress))
    for each in sorted(found, key=_place):
        began = time.monotonic()
        outcome = loader.load(each)
        outcomes.append(outcome)
        if each.kind != "products":  # the map only serves to read CME's definitions, and is not stored
            kind = "outside-crosses" if each.kind == "crosses" else _IMPORT_KINDS.get(each.kind, each.kind)
            ended(ImportResult(kind, outcome.counts, time.monotonic() - began))
    # A new account or contact may belong to a conversation from an earlier day.
    for step in rematching_steps(database, folder.user):
        commit(step)
    return Imported(outcomes, loader.crosses)


def _place(found: Recognised) -> tuple[int, bool]:
    """An exchange's file outranks a list made by hand, so it is read first."""
    return get_args(Kind).index(found.kind), found.title.startswith(PLAIN_LIST)


class _NamedProgress(Progress):
    def __init__(self, whole: Progress) -> None:
        super().__init__()
        self._whole, self.file_name = whole, ""

    def reach(self, done: int, total: int) -> None:
        super().reach(done, total)
        self._whole.stage = f"{self.file_name}: {self.stage}"
        self._whole.reach(done, total)


class _Loader:
    def __init__(
        self, folder: Folder, database: Database, commit: Commit, running: Running, progress: _NamedProgress
    ) -> None:
        self._folder, self._database, self._progress = folder, database, progress
        self._commit, self._running = commit, running
        self._products: dict[str, Placing | None] = {}
        self.crosses: set[str] = set()

    def load(self, found: Recognised) -> Outcome:
        outcome = Outcome(name=found.name, status="read", taken_for=found.title, kind=found.kind, notes=[*found.notes])
        readers = {
            "products": self._product_map,
            "contacts": self._contacts,
            "communications": self._communications,
            "crosses": self._crosses,
        }
        self._progress.file_name = found.file.name
        try:
            outcome.sha256 = (kept_sha256 if found.kind == "crosses" else sha256_of)(found.file.path)
            readers.get(found.kind, self._table)(found, replace(self._folder.options, sheet=found.sheet), outcome)
        except Refused as refused:
            outcome.status = "not_read"
            outcome.faults += map(str.strip, refused.refusal.detail.splitlines())
        except PermissionError as error:
            return unopenable(found.name, error)
        if any(flag in fault for fault in outcome.faults for flag in ("(--column", "(--value", "(--encoding")):
            outcome.notes.append("To match its columns or values, or to name its encoding, import the file by itself.")
        return outcome

    def _product_map(self, found: Recognised, _options: Options, outcome: Outcome) -> None:
        products = read_product_map(_content(found))
        self._products |= products
        outcome.tally = f"It places {counted(len(products), 'product')}, for CME's definitions in this folder."

    def _table(self, found: Recognised, options: Options, outcome: Outcome) -> None:
        folder, is_cmes = self._folder, found.kind == "definitions"
        options = replace(options, products=self._products if is_cmes else {}, remembering=True)
        content = found.file.path if is_cmes else _content(found)
        upload = Upload(_IMPORT_KINDS[found.kind], found.file.own_name, content, options, folder.user, folder.now)
        plan = plan_import(upload, folder.rulebooks, self._database, self._progress)
        if plan.errors:
            outcome.status, outcome.faults = "not_read", plan.errors
            outcome.tally = "Nothing was imported from it, since one bad row stops a table."
            return
        outcome.notes += plan.notes
        if plan.records or plan.changes or plan.completes_earlier:
            store = store_consents if found.kind == "consents" else store_outside_reference
            with self._running(plan.run):
                store(plan, self._commit, self._progress)
        outcome.counts = plan.counts()
        changed = f"{len(plan.changes):,} changed; " if plan.changes else ""
        outcome.tally = f"{len(plan.records):,} new; {changed}{plan.already_there:,} already on file."

    def _contacts(self, found: Recognised, options: Options, outcome: Outcome) -> None:
        folder = self._folder
        with self._database.reading() as connection:
            report = plan_contacts(_content(found), options, folder.user, folder.now, connection)
        self._commit(partial(write_contacts, folder.user, report.contacts))
        report.stored = True
        outcome.tally, outcome.counts = report.tally, report.counts
        outcome.notes += report.notes

    def _communications(self, found: Recognised, options: Options, outcome: Outcome) -> None:
        folder, file = self._folder, found.file
        run = new_run("communications", file.own_name, outcome.sha256, options, folder.user, folder.now)
        intake = Intake(file.path, file.own_name, options, folder.user, folder.now, storing=True)
        with self._running(run):
            report = communications.store(intake, run, self._database, self._progress, self._commit, lambda _: None)
        outcome.tally, outcome.counts = report.tally, report.counts
        outcome.notes += report.notes
        _note_faults(outcome, report.faults, report.unread, any_read=not report.is_unreadable)

    def _crosses(self, found: Recognised, options: Options, outcome: Outcome) -> None:
        folder, file, keys = self._folder, found.file, set[str]()
        run = new_run("outside-crosses", file.own_name, outcome.sha256, options, folder.user, folder.now)
        intake = Intake(file.path, file.own_name, options, folder.user, folder.now, storing=True, keys=keys)
        with self._running(run):
            report, _ = counting.store(intake, run, self._database, self._progress, self._commit, lambda _: None)
        outcome.notes += report.notes
        if report.missing:
            outcome.status = "not_read"
            outcome.faults.append(f"It lacks {', '.join(report.missing)}. Match its own (--column).")
            return
        if report.stored:
            self.crosses |= keys
        outcome.tally, outcome.counts = report.tally, report.counts
        _note_faults(outcome, report.faults, report.unread, any_read=report.stored)


def _note_faults(outcome: Outcome, first: list[str], count: int, *, any_read: bool) -> None:
    if count:
        outcome.status = "partly_read" if any_read else "not_read"
        outcome.faults += first
    if count > len(first):
        outcome.faults.append(f"There are {count - len(first):,} more. Importing the file by itself names them all.")


def _content(found: Recognised) -> bytes:
    with found.file.path.open("rb") as file:
        return file.read(MAX_FILE_BYTES + 1)
