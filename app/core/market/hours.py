"""Trading hours as data: weekly periods in a time zone, with holidays and early closes."""

from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from itertools import pairwise, takewhile
from typing import Annotated
from zoneinfo import ZoneInfo

from msgspec import Meta, Struct

from app.core.fields import WEEKDAYS, Weekday
from app.core.refusals import invalid
from app.core.times import NEVER, to_datetime, to_micros

WallTime = Annotated[time, Meta(tz=False)]
LocalTime = Annotated[datetime, Meta(tz=False)]
MAX_CLOSURES = 1000
_SEARCH_DAYS = 400


class Period(Struct, frozen=True, forbid_unknown_fields=True):
    """Open on these trading days. If `opens` is not before `closes`, it opens the evening before."""

    days: Annotated[tuple[Weekday, ...], Meta(min_length=1, max_length=7)]
    opens: WallTime
    closes: WallTime


class EarlyClose(Struct, frozen=True, forbid_unknown_fields=True):
    day: date
    closes: WallTime


class Closure(Struct, frozen=True, forbid_unknown_fields=True, order=True):
    """In the schedule's zone."""

    starts: LocalTime
    ends: LocalTime

    def check(self, field: str = "closures") -> None:
        if not datetime(1900, 1, 1) <= self.starts < self.ends < datetime(9000, 1, 1):  # noqa: DTZ001
            raise invalid(field, f"The closure from {self.starts} must end after it starts, in the years 1900 to 8999.")


class Schedule(Struct, frozen=True, tag="schedule", omit_defaults=True):
    """A trading session is one trading day's periods, and ends with the last of them."""

    name: str
    zone: str
    periods: tuple[Period, ...]
    holidays: tuple[date, ...] = ()
    early_closes: tuple[EarlyClose, ...] = ()
    closures: tuple[Closure, ...] = ()

    def open_period(self, now: int) -> tuple[int, int]:
        """The period that holds `now`, or else the next one."""
        return next(self._open_periods(now), (NEVER, NEVER))

    def is_open(self, now: int) -> bool:
        return self.open_period(now)[0] <= now

    def exposure_start(self, since: int, length: int) -> int:
        """The first moment, from `since` on, that is followed by this long in one open period."""
        starts = ((max(since, opens), closes) for opens, closes in self._open_periods(since))
        return next((start for start, closes in starts if start + length <= closes), NEVER)

    def closures_after(self, now: int) -> list[Closure]:
        local = to_datetime(now, ZoneInfo(self.zone)).replace(tzinfo=None)
        return [each for each in self.closures if each.ends > local]

    def next_session_end(self, now: int) -> int:
        return next((end for end in self._session_ends(now, 1) if end > now), NEVER)

    def last_session_end(self, now: int) -> int:
        return next((end for end in self._session_ends(now, -1) if end <= now), -NEVER)

    def last_close_on(self, day: date) -> int | None:
        """None if the market is not open on that date as part of that day's session."""
        periods = self._periods_on(day)
        if not periods:
            return None
        midnight = to_micros(datetime.combine(day, time(), ZoneInfo(self.zone)))
        same_session = takewhile(lambda period: period[0] < periods[-1][1], self._open_periods(midnight))
        return max((closes for _, closes in same_session), default=None)

    def check(self) -> None:
        find_zone(self.zone)
        if len(self.closures) > MAX_CLOSURES:
            raise invalid("closures", f"A schedule can have at most {MAX_CLOSURES:,} closures.")
        for closure in self.closures:
            closure.check()
        week = [date(2024, 1, 1) + timedelta(days) for days in range(8)]
        plain = Schedule(self.name, "UTC", self.periods)
        spans = sorted(span for day in week for span in plain._periods_on(day))
        if any(earlier[1] > later[0] for earlier, later in pairwise(spans)):
            raise invalid("periods", "Two open periods overlap.")

    def _open_periods(self, now: int) -> Iterator[tuple[int, int]]:
        """Those that have not closed by now, less the closures."""
        for periods, closures in self._sessions(now, 1):
            for starts, ends in closures:
                before = [(opens, min(closes, starts)) for opens, closes in periods if opens < starts]
                periods = before + [(max(opens, ends), closes) for opens, closes in periods if closes > ends]
            yield from (each for each in periods if now < each[1])

    def _session_ends(self, now: int, step: int) -> Iterator[int]:
        """One inside a closure is skipped. One at its very start or end is not inside it."""
        for periods, closures in self._sessions(now, step):
            end = periods[-1][1]
            if not (any(a < end <= b for a, b in closures) and any(a <= end < b for a, b in closures)):
                yield end

    def _sessions(self, now: int, step: int) -> Iterator[tuple[list[tuple[int, int]], list[tuple[int, int]]]]:
        """Each trading day's periods, and the closures that may touch them."""
        zone = ZoneInfo(self.zone)
        today = to_datetime(now, zone).date()
        for days in range(0, _SEARCH_DAYS * step, step):
            if periods := self._periods_on(day := today + timedelta(days)):
                near = (each for each in self.closures if each.starts.date() <= day <= each.ends.date() + timedelta(1))
                yield (
                    periods,
                    [(to_micros(x.starts.replace(tzinfo=zone)), to_micros(x.ends.replace(tzinfo=zone))) for x in near],
                )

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
