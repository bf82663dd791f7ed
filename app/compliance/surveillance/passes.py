"""One pass of surveillance: it reads, and returns results that the writer stores in one transaction.

A pass keeps nothing in memory for the next. So its process can be killed at any moment, and no alert is lost or
doubled.
"""

import time
from collections.abc import Iterable
from datetime import date

import msgspec
from msgspec import Struct
from sqlalchemy import Connection, select

from app.compliance.records.daily_files import FileKind
from app.compliance.records.lookups import Lookups
from app.compliance.surveillance import queue
from app.compliance.surveillance.alerts import change_status
from app.compliance.surveillance.detectors import detect
from app.compliance.surveillance.detectors.context import DetectorContext, StatusChange
from app.compliance.surveillance.missing_files import MissingFiles, write_checked_until
from app.compliance.surveillance.period_alerts import changed_periods
from app.compliance.surveillance.verdict_alerts import VerdictAlerts
from app.compliance.verdicts import stored
from app.compliance.verdicts.affected import Affected, affected_by
from app.compliance.verdicts.judge import Rulebooks, judge_version
from app.compliance.verdicts.summary import Summary, summarise
from app.core.crossing.ticket import Talk, Ticket
from app.core.entries import SERVER, Entry
from app.core.records.alerts import Alert, AlertedCross
from app.core.records.signoffs import SignOff
from app.store import tables as t
from app.store.journal import Ledger, entries_after, read_head
from app.store.rows import among

# A pass is kept short, since a new entry waits for it, and so that storing it delays no trade.
_MOST_ENTRIES, _MOST_TICKETS, _MOST_CROSSES = 1000, 20, 40
_JUDGING_SECONDS = 0.1


class Results(Struct, kw_only=True):
    position: int | None = None  # None if it has not moved
    judged_by: stored.JudgedBy | None = None
    alerts: list[Alert] = []
    sharing: list[AlertedCross] = []
    status_changes: list[StatusChange] = []
    queued: list[Affected] = []
    judged: list[str] = []
    changed_verdicts: list[stored.StoredForm] = []
    files_checked_until: dict[FileKind, date] = {}
    faults: list[str] = []
    more: bool = False  # whether another pass should follow at once

    @property
    def is_empty(self) -> bool:
        has_moved = self.position is not None or self.judged_by is not None
        return not (has_moved or self.judged or self.alerts or self.files_checked_until)


def run_pass(connection: Connection, rulebooks: Rulebooks, now: int) -> Results:
    judged_by, version = stored.read_judged_by(connection), judge_version(rulebooks)
    if judged_by != stored.JudgedBy(version):
        after = judged_by.queued_up_to if judged_by.version == version else None
        crosses, last = queue.next_of_every_cross(connection, after or "", now)
        return Results(judged_by=stored.JudgedBy(version, last), queued=crosses, more=True)
    return _Pass(connection, rulebooks, now).run()


def store_results(ledger: Ledger, results: Results) -> None:
    db = ledger.connection
    if alerts := _not_yet_raised(db, results.alerts):
        ledger.note(SERVER, *alerts)
    if results.sharing:
        ledger.note(SERVER, *results.sharing)
    for change in {each.alert: each for each in results.status_changes}.values():
        change_status(ledger, *change)
    queue.add(db, results.queued)
    queue.remove(db, results.judged)
    stored.write_verdicts(db, results.changed_verdicts)
    write_checked_until(db, results.files_checked_until)
    if results.position is not None:
        stored.write_position(db, results.position)
    if results.judged_by is not None:
        stored.write_judged_by(db, results.judged_by)


def catch_up(ledger: Ledger, rulebooks: Rulebooks) -> None:
    """All at once, where nobody is trading."""
    while not (results := run_pass(ledger.connection, rulebooks, ledger.now)).is_empty:
        store_results(ledger, results)


class _Pass:
    def __init__(self, connection: Connection, rulebooks: Rulebooks, now: int) -> None:
        self._db, self._now = connection, now
        self._position = stored.read_position(connection)
        self._context = DetectorContext(Lookups(connection), rulebooks, self._position)
        self._results = Results(faults=self._context.faults, status_changes=self._context.status_changes)
        self._verdict_alerts = VerdictAlerts(self._context, self._results.alerts)
        self._judged: list[Summary] = []
        self._moments: list[int] = []  # at which something that a signature covers may have changed

    def run(self) -> Results:
        results = self._results
        arriving = self._examine_new_entries()
        # Judging waits until the detectors have seen all that the judge can, or both might raise the same alert.
        results.more = self._position < read_head(self._db).seq
        if not results.more:
            self._judge(arriving)
            self._verdict_alerts.finish()
            results.sharing = self._verdict_alerts.sharing
        results.queued = [each for key, each in arriving.items() if key not in results.judged]
        # A period in which a cross has just joined a shared alert is compared by the next pass, which can name it.
        waiting = [each.at for each in results.queued] + [each.at for each in results.sharing]
        results.alerts += changed_periods(
            self._context, self._moments, self._position, self._judged, waiting, self._now
        )
        results.alerts = _not_yet_raised(self._db, results.alerts)
        return results

    def _examine_new_entries(self) -> dict[str, Affected]:
        context, results = self._context, self._results
        entries = self._next_entries()
        results.alerts += detect(context, entries)
        self._check_daily_files([entry for _, entry in entries])
        for _, entry in entries:
            for fact in entry.facts:
                if isinstance(fact, Talk):
                    self._moments.append(fact.started_at)
                elif isinstance(fact, AlertedCross):
                    self._moments.append(fact.at)
                elif isinstance(fact, SignOff):  # something may have changed while the officer signed
                    self._moments.append(fact.period.since)
        if self._position != context.after:
            results.position = self._position
        try:
            return affected_by(context.lookups, entries)
        except Exception as error:
            what = f"which verdicts journal entries {context.after + 1} to {self._position} affect"
            results.alerts.append(context.set_aside(error, what, self._now))
            results.judged_by = stored.JudgedBy()  # so every cross is judged again
            return {}

    def _check_daily_files(self, entries: list[Entry]) -> None:
        files = MissingFiles(self._context, self._now)
        try:
            files.check(entries)
        except Exception as error:
            self._results.alerts.append(self._context.set_aside(error, "whether the daily files have come", self._now))
        self._results.alerts += files.alerts
        self._results.files_checked_until = files.checked_until

    def _next_entries(self) -> list[tuple[int, Entry]]:
        try:
            found = entries_after(self._db, self._position, _MOST_ENTRIES)
        except msgspec.DecodeError:
            found = self._one_entry_if_readable()
        entries = []
        tickets: set[tuple[str, str]] = set()
        for seq, entry in found:
            entries.append((seq, entry))
            self._position = seq
            tickets.update(fact.key for fact in entry.facts if isinstance(fact, Ticket))
            if len(tickets) >= _MOST_TICKETS:
                break
        return entries

    def _one_entry_if_readable(self) -> list[tuple[int, Entry]]:
        try:
            return entries_after(self._db, self._position, 1)
        except msgspec.DecodeError as error:
            self._position += 1
            self._results.alerts.append(self._context.set_aside(error, f"journal entry {self._position}", self._now))
            return []

    def _judge(self, arriving: dict[str, Affected]) -> None:
        results, stop_at = self._results, time.monotonic() + _JUDGING_SECONDS
        line = queue.first_in_line(self._db, arriving, _MOST_CROSSES)
        if not line:
            return
        c = t.verdicts.c
        query = select(c.key, c.digest, c.at).where(among(c.key, [each.key for each in line]))
        before = {row.key: row for row in self._db.execute(query)}
        for each in line:
            form = self._judge_one(each)
            if was := before.get(each.key):
                self._moments.append(was.at)
            if was is None or was.digest != form.verdict["digest"]:
                results.changed_verdicts.append(form)
            if time.monotonic() > stop_at:
                break
        results.more = len(results.judged) < len(line) or len(line) == _MOST_CROSSES

    def _judge_one(self, cross: Affected) -> stored.StoredForm:
        context, results = self._context, self._results
        judged = summarise(context.lookups, context.rulebooks, cross.key)
        summary = judged.summary
        if judged.fault:
            what = f"ticket {summary.name} of {summary.broker}" if summary.ticket else f"imported cross {summary.name}"
            results.alerts.append(context.set_aside(judged.fault, what, cross.since, summary.ticket))
        else:
            self._verdict_alerts.on_judged(judged, cross.since, by_new_rules=cross.crowd == queue.EVERY_CROSS)
        results.judged.append(cross.key)
        self._judged.append(summary)
        self._moments.append(summary.at)
        return stored.stored_form(judged)


def _not_yet_raised(connection: Connection, alerts: Iterable[Alert]) -> list[Alert]:
    """Of several with one id, the first counts."""
    new: dict[str, Alert] = {}
    for alert in alerts:
        new.setdefault(alert.id, alert)
    if new:
        for raised in connection.scalars(select(t.alerts.c.id).where(among(t.alerts.c.id, new))):
            del new[raised]
    return list(new.values())
