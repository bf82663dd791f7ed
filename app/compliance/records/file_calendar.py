"""When each trading day's file is due, and which days an imported file counts for."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

from sqlalchemy import Connection

from app.compliance.records.daily_files import Expectation, FileKind
from app.core.market.hours import Schedule
from app.core.records.imports import ImportRun
from app.core.times import HOUR, to_datetime, to_micros
from app.store.import_runs import first_imports_since

_ONE_DAY = timedelta(days=1)
_SATURDAY = 5
_LONGEST_GAP_DAYS = 31  # between two trading days
_DATE_IN_NAME = re.compile(r"(?<![0-9])(20[0-9]{2})[-_.]?([0-9]{2})[-_.]?([0-9]{2})")


class FileCalendar:
    def __init__(self, kind: FileKind, expectation: Expectation, schedule: Schedule) -> None:
        self.kind = kind
        self.expectation = expectation
        self._schedule = schedule
        self._closes: dict[date, int | None] = {}

    def is_trading_day(self, day: date) -> bool:
        return self._close(day) is not None

    def due_at(self, day: date) -> int:
        wanted = self.expectation
        if wanted.due_day == "next_day":
            day += _ONE_DAY
        elif wanted.due_day == "next_trading_day":
            day = self._next_trading_day(day)
        return to_micros(datetime.combine(day, wanted.due_time, ZoneInfo(wanted.zone)))

    def is_expected(self, day: date) -> bool:
        since = self.expectation.since
        if not self.expectation.is_on or since is None or not self.is_trading_day(day):
            return False
        return day >= self._date_of(since) and self.due_at(day) > since

    def days_due(self, after: date | None, now: int) -> list[date]:
        """The expected days, later than `after`, whose file is due by now."""
        first = max(self._date_of(self.expectation.since or now), (after or date.min) + _ONE_DAY)
        days = _days(first, self._date_of(now) + _ONE_DAY)  # the due time's zone may be a day ahead
        return [day for day in days if self.is_expected(day) and self.due_at(day) <= now]

    def recent_days(self, now: int, count: int) -> list[date]:
        """The latest expected days, newest first. They begin with today, or else with the next trading day."""
        today = self._date_of(now)
        days = _days(today - timedelta(2 * count), self._next_trading_day(today))
        expected = [day for day in days if self.is_expected(day)]
        if today in expected:
            expected = [day for day in expected if day <= today]
        return expected[::-1][:count]

    def files_by_day(self, connection: Connection, first_day: date) -> dict[date, ImportRun]:
        """The first file that counted for each day. It is complete from `first_day` on."""
        earlier = self._previous_trading_day(first_day)
        since = to_micros(datetime.combine(earlier, datetime.min.time(), ZoneInfo(self._schedule.zone)))
        files: dict[date, ImportRun] = {}
        for run in first_imports_since(connection, self.kind, since):
            days = self._days_of_records(run) if run.hours else [self._day_of_empty_file(run, files)]
            for day in days:
                files.setdefault(day, run)
        return files

    def _days_of_records(self, run: ImportRun) -> Iterable[date]:
        """An evening is in one day's file if files are cut at midnight, and in the next day's if at the close.

        So records from after the close decide only when the file has no others.
        """
        moments = [hour * HOUR for hour in run.hours or ()]
        if days := {self._date_of(at) for at in moments if not self._has_closed(self._date_of(at), at)}:
            return days
        day = self._date_of(max(moments))
        following = self._next_trading_day(day)
        # A file that was made after the next close can be that day's. One that came sooner cannot.
        is_next_days = self._has_closed(following, run.started_at) and self._is_open_in_hour(max(moments))
        return [following if is_next_days else day]

    def _day_of_empty_file(self, run: ImportRun, files: dict[date, ImportRun]) -> date:
        """It has no record to date it by."""
        for found in _DATE_IN_NAME.finditer(run.file_name):
            with suppress(ValueError):
                named = date(*map(int, found.groups()))
                is_todays = self.expectation.due_day == "same_day" and named == self._date_of(run.started_at)
                if is_todays or (named <= self._date_of(run.started_at) and self._has_closed(named, run.started_at)):
                    return named
        today = self._date_of(run.started_at)
        if self.is_trading_day(today) and self._has_closed(today, run.started_at):
            return today
        previous = self._previous_trading_day(today)
        is_owed = self.is_expected(previous) and previous not in files
        if self.expectation.due_day == "same_day" and self.is_trading_day(today) and not is_owed:
            return today
        return previous

    def _close(self, day: date) -> int | None:
        if day not in self._closes:
            self._closes[day] = self._schedule.last_close_on(day) if day.weekday() < _SATURDAY else None
        return self._closes[day]

    def _has_closed(self, day: date, at: int) -> bool:
        """Also true of a day that never opens."""
        close = self._close(day)
        return close is None or at >= close

    def _is_open_in_hour(self, start: int) -> bool:
        return self._schedule.open_period(start)[0] < start + HOUR

    def _date_of(self, at: int) -> date:
        return to_datetime(at, ZoneInfo(self._schedule.zone)).date()

    def _next_trading_day(self, day: date) -> date:
        return self._nearest_trading_day(day, _ONE_DAY)

    def _previous_trading_day(self, day: date) -> date:
        return self._nearest_trading_day(day, -_ONE_DAY)

    def _nearest_trading_day(self, day: date, step: timedelta) -> date:
        for _ in range(_LONGEST_GAP_DAYS):
            day += step
            if self.is_trading_day(day):
                break
        return day


def _days(first: date, last: date) -> Iterator[date]:
    return (first + timedelta(days) for days in range((last - first).days + 1))
