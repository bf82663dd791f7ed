"""Trading hours as data: weekly periods in a time zone, with holidays and early closes."""

from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from itertools import pairwise
from typing import Annotated
from zoneinfo import ZoneInfo

from msgspec import Meta, Struct

from app.core.fields import WEEKDAYS, Weekday
from app.core.refusals import invalid
from app.core.times import NEVER, to_datetime, to_micros

WallTime = Annotated[time, Meta(tz=False)]
_SEARCH_DAYS = 400


class Period(Struct, frozen=True, forbid_unknown_fields=True):
    """Open on these trading days. If `opens` is not before `closes`, it opens the evening before."""

    days: Annotated[tuple[Weekday, ...], Meta(min_length=1, max_length=7)]
    opens: WallTime
    closes: WallTime


class EarlyClose(Struct, frozen=True, forbid_unknown_fields=True):
    day: date
    closes: WallTime


class Schedule(Struct, frozen=True, tag="schedule", omit_defaults=True):
    """A trading session is one trading day's periods, and ends with the last of them."""

    name: str
    zone: str
    periods: tuple[Period, ...]
    holidays: tuple[date, ...] = ()
    early_closes: tuple[EarlyClose, ...] = ()

    def open_period(self, now: int) -> tuple[int, int]:
        """The period that holds `now`, or else the next one."""
        for periods in self._sessions(now, 1):
            for opens, closes in periods:
                if now < closes:
                    return opens, closes
        return NEVER, NEVER

    def is_open(self, now: int) -> bool:
        return self.open_period(now)[0] <= now

    def exposure_start(self, since: int, length: int) -> int:
        """The first moment, from `since` on, that is followed by this long in one open period."""
        for periods in self._sessions(since, 1):
            for opens, closes in periods:
                if max(since, opens) + length <= closes and since < closes:
                    return max(since, opens)
        return NEVER

    def next_session_end(self, now: int) -> int:
        return next((day[-1][1] for day in self._sessions(now, 1) if day[-1][1] > now), NEVER)

    def last_session_end(self, now: int) -> int:
        return next((day[-1][1] for day in self._sessions(now, -1) if day[-1][1] <= now), -NEVER)

    def check(self) -> None:
        find_zone(self.zone)
        week = [date(2024, 1, 1) + timedelta(days) for days in range(8)]
        plain = Schedule(self.name, "UTC", self.periods)
        spans = sorted(span for day in week for span in plain._periods_on(day))
        if any(earlier[1] > later[0] for earlier, later in pairwise(spans)):
            raise invalid("periods", "Two open periods overlap.")

    def _sessions(self, now: int, step: int) -> Iterator[list[tuple[int, int]]]:
        today = to_datetime(now, ZoneInfo(self.zone)).date()
        for days in range(0, _SEARCH_DAYS * step, step):
            if periods := self._periods_on(today + timedelta(days)):
                yield periods

    def _periods_on(self, day: date) -> list[tuple[int, int]]:
        if day in self.holidays:
            return []
        zone = ZoneInfo(self.zone)

        def instant(on: date, at: time) -> int:
            return to_micros(datetime.combine(on, at, zone))

        cutoff = min((instant(day, each.closes) for each in self.early_closes if each.day == day), default=NEVER)
        spans = (
            (
                instant(day if period.opens < period.closes else day - timedelta(1), period.opens),
                min(instant(day, period.closes), cutoff),
            )
            for period in self.periods
            if WEEKDAYS[day.weekday()] in period.days
        )
        return sorted((opens, closes) for opens, closes in spans if opens < closes)


def find_zone(name: str, field: str = "zone") -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise invalid(field, f"“{name}” is not a time zone. Use a name such as America/Chicago.") from None


MONDAY_TO_FRIDAY = WEEKDAYS[:5]
STANDARD_SCHEDULES = (
    Schedule("globex", "America/Chicago", (Period(MONDAY_TO_FRIDAY, time(17), time(16)),)),
    Schedule(
        "grains",
        "America/Chicago",
        (
            Period(MONDAY_TO_FRIDAY, time(19), time(7, 45)),
            Period(MONDAY_TO_FRIDAY, time(8, 30), time(13, 20)),
        ),
    ),
    Schedule("always", "America/Chicago", (Period(WEEKDAYS, time(17), time(17)),)),
)
