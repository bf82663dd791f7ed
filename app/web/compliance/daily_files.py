"""Where an officer says which files are expected for each trading day, and sees which have come."""

import re
from datetime import date, time
from functools import partial
from typing import NamedTuple

from fastapi import Response
from msgspec.structs import replace

from app.access.roles import COMPLIANCE
from app.compliance.records.daily_files import (
    FILE_KINDS,
    SUBJECTS,
    Expectation,
    FileKind,
    read_expectation,
    set_expectation,
)
from app.compliance.records.file_calendar import FileCalendar
from app.compliance.surveillance.missing_files import about_day
from app.core.records.alerts import Alert
from app.core.records.imports import ImportRun
from app.core.refusals import not_found
from app.store.alerts import alerts_about
from app.store.database import Connection
from app.store.reference import all_schedules
from app.web.common.forms import Form
from app.web.common.pages import SignedIn
from app.web.common.routing import Routes

routes = Routes("/compliance")

_DAYS_SHOWN = 10
_CLOCK_TIME = re.compile(r"([01]?[0-9]|2[0-3]):([0-5][0-9])")


class Day(NamedTuple):
    day: date
    due_at: int
    file: ImportRun | None
    alert: Alert | None


class Expected(NamedTuple):
    kind: FileKind
    subject: str
    expectation: Expectation
    days: list[Day]


@routes.get("/daily-files", COMPLIANCE)
async def daily_files_page(request: SignedIn) -> Response:
    expected = await request.desk.read(lambda db: [_expected(db, kind, request.now) for kind in FILE_KINDS])
    calendars = sorted(request.desk.view.schedules)
    return request.page("compliance/daily_files.html", expected=expected, calendars=calendars, at=request.now)


@routes.post("/daily-files/{kind}", COMPLIANCE)
async def save_expectation(request: SignedIn, kind: str) -> Response:
    if kind not in FILE_KINDS:
        raise not_found("kind of file", kind)
    form = await request.form()
    due_time = _due_time(form)
    form.require("zone", "Enter a time zone, such as America/Chicago.")
    form.require("calendar", "Choose a trading calendar.")
    stated = form.parse(form.given("due_day", "zone", "calendar"), Expectation)
    stated = replace(stated, is_on=bool(form.text("is_on")), due_time=due_time)
    await request.perform(partial(set_expectation, request.user, kind, stated))
    how_often = "is expected for each trading day" if stated.is_on else "is not expected"
    return request.go("/compliance/daily-files", f"Saved. A file of {SUBJECTS[kind]} {how_often}.")


def _due_time(form: Form) -> time:
    if found := _CLOCK_TIME.fullmatch(form.text("due_time")):
        return time(int(found[1]), int(found[2]))
    form.errors["due_time"] = "Enter a time on the 24-hour clock, such as 07:00."
    return time()


def _expected(connection: Connection, kind: FileKind, now: int) -> Expected:
    expectation = read_expectation(connection, kind)
    calendar = FileCalendar(kind, expectation, all_schedules(connection)[expectation.calendar])
    recent = calendar.recent_days(now, _DAYS_SHOWN)
    files = calendar.files_by_day(connection, recent[-1]) if recent else {}
    days = []
    for day in recent:
        alerts = alerts_about(connection, about_day(kind, day))
        days.append(Day(day, calendar.due_at(day), files.get(day), alerts[0] if alerts else None))
    return Expected(kind, SUBJECTS[kind], expectation, days)
