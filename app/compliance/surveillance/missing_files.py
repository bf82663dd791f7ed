"""Alerts on a trading day for which an expected file has not come."""

from collections.abc import Iterable
from datetime import date

from sqlalchemy import Connection

from app.compliance.records.daily_files import FILE_KINDS, SUBJECTS, FileKind, read_expectation
from app.compliance.records.file_calendar import FileCalendar
from app.compliance.surveillance.detectors.context import DetectorContext, StatusChange, make_alert
from app.core.entries import SERVER, Entry
from app.core.market.hours import Schedule
from app.core.records.alerts import Alert
from app.core.records.imports import ImportRun
from app.core.times import iso
from app.store.alerts import open_alerts_of_kind
from app.store.reference import all_schedules
from app.store.unjournalled import read_unjournalled, write_unjournalled


class MissingFiles:
    """One pass's look at the files. Days are counted from the last look, so none is lost while no server runs."""

    def __init__(self, context: DetectorContext, now: int) -> None:
        self._context, self._db, self._now = context, context.connection, now
        self.alerts: list[Alert] = []
        self.checked_until: dict[FileKind, date] = {}

    def check(self, entries: Iterable[Entry]) -> None:
        has_news = any(_can_close_an_alert(fact) for entry in entries for fact in entry.facts)
        for kind in FILE_KINDS:
            expectation = read_expectation(self._db, kind)
            if expectation.since is None:
                continue
            calendar = FileCalendar(kind, expectation, all_schedules(self._db)[expectation.calendar])
            if expectation.is_on:
                self._raise_alerts(calendar)
            if has_news:
                self._close_alerts(calendar)

    def _raise_alerts(self, calendar: FileCalendar) -> None:
        checked_until = read_unjournalled(self._db, _position_name(calendar.kind), date)
        if days := calendar.days_due(checked_until, self._now):
            files = calendar.files_by_day(self._db, days[0])
            self.alerts += [_alert(calendar, day) for day in days if day not in files]
            self.checked_until[calendar.kind] = days[-1]

    def _close_alerts(self, calendar: FileCalendar) -> None:
        waiting = {}
        for alert in open_alerts_of_kind(self._db, "missing_file"):
            kind, _, day = (alert.about or "").partition(":")
            if kind == calendar.kind:
                waiting[date.fromisoformat(day)] = alert.id
        if not waiting:
            return
        files = calendar.files_by_day(self._db, min(waiting))
        for missed, alert_id in waiting.items():
            if missed in files:
                note = f"The file has come: {files[missed].file_name}."
            elif not calendar.is_trading_day(missed):
                note = f"The calendar {calendar.expectation.calendar} no longer has this as a trading day."
            else:
                continue
            self._context.status_changes.append(StatusChange(alert_id, "closed", note))


def write_checked_until(connection: Connection, checked_until: dict[FileKind, date]) -> None:
    for kind, day in checked_until.items():
        write_unjournalled(connection, _position_name(kind), day)


def about_day(kind: FileKind, day: date) -> str:
    return f"{kind}:{day}"


def _position_name(kind: FileKind) -> str:
    return f"daily file checked until:{kind}"


def _can_close_an_alert(fact: object) -> bool:
    return isinstance(fact, Schedule) or (isinstance(fact, ImportRun) and fact.hours is not None)


def _alert(calendar: FileCalendar, day: date) -> Alert:
    about, due_at = about_day(calendar.kind, day), calendar.due_at(day)
    summary = f"No file of {SUBJECTS[calendar.kind]} for {day:%A} {day} was imported in time."
    evidence = {
        "Due": iso(due_at),
        "Trading calendar": calendar.expectation.calendar,
        "What to do": "Import that day's file. If there is none to be had, close this alert with a note that says why.",
    }
    return make_alert("missing_file", (about,), due_at, SERVER, summary, evidence, about=about)
