"""Dates and times as people write them. What has two readings is refused with both."""

import re
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo, available_timezones

from app.core.market.hours import find_zone
from app.core.refusals import Refused, invalid

DateOrder = Literal["day-first", "month-first"]

MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_FIXED_HOURS = {
    "Z": 0,
    "UTC": 0,
    "GMT": 0,
    "BST": 1,
    "CET": 1,
    "CEST": 2,
    "SGT": 8,
    "HKT": 8,
    "JST": 9,
    "EDT": -4,
    "EST": -5,
    "CDT": -5,
    "CST": -6,
    "MDT": -6,
    "MST": -7,
    "PDT": -7,
    "PST": -8,
}
_REGIONS = {"ET": "America/New_York", "CT": "America/Chicago", "MT": "America/Denver", "PT": "America/Los_Angeles"}
_CLOCK = re.compile(
    r"(?:^|(?<=\d)T|[\s,]+(?:at\s+)?)(?P<hour>\d{1,2})"
    r"(?::(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d{1,9}))?)?|(?=\s*[ap]\.?m))"
    r"\s*(?:(?P<half>[ap])\.?m\b\.?)?\s*(?P<zone>.*)$",
    re.IGNORECASE | re.ASCII,
)
_EXACT = re.compile(r"\d{4}-\d\d-\d\d[T ]([01]\d|2[0-3]):\d\d:\d\d(\.\d{1,9})?(Z|[+-]\d\d:[0-5]\d)", re.ASCII)
_NUMERIC_DATE = re.compile(r"(\d{1,2})[-/. ] ?(\d{1,2})[-/. ] ?(\d{4}|\d\d)", re.ASCII)


class Written(NamedTuple):
    """The parts that the text gave. Any of them may be missing."""

    day: date | None
    clock: time | None
    zone: tzinfo | None


class Home(NamedTuple):
    """The writer's own zone, which comes first for an abbreviation: CST in Shanghai is not Chicago."""

    zone: ZoneInfo
    today: date
    # People say CST all summer and mean the clock on the wall. A file that says it is taken at its word.
    loosely: bool = False

    def zone_called(self, name: str, day: date | None, clock: time) -> tzinfo | None:
        if not name.isalpha() or name.upper() in ("Z", "UTC", "GMT"):
            return None
        day = day or self.today
        then = [datetime.combine(day, clock, self.zone).replace(fold=fold) for fold in (0, 1)]
        seasons = [datetime(day.year, month, 15, tzinfo=self.zone) for month in range(1, 13)]
        for moment in (*then, *seasons):
            if (moment.tzname() or "").upper() == name.upper():
                return self.zone if self.loosely and moment not in then else timezone(moment.utcoffset() or timedelta())
        return None


def exact_text(moment: datetime) -> str:
    """For a field that a page fills in. An instant travels with its offset, never as an abbreviation."""
    return moment.isoformat(" ")


def read_exact(text: str) -> datetime | None:
    """A quick way for ISO 8601 with an offset, as programs write it. None leaves the text to `read_written`."""
    try:
        return datetime.fromisoformat(text) if _EXACT.fullmatch(text) else None
    except ValueError:
        return None


def read_written(text: str, order: DateOrder | None = None, home: Home | None = None) -> Written:
    day_text, found = _split(text)
    try:
        day = _read_date(day_text, order) if day_text else None
        if found is None:
            return Written(day, None, None)
        clock, named = _read_clock(found), found["zone"].strip("() ")
        return Written(day, clock, (home and home.zone_called(named, day, clock)) or _read_zone(named))
    except ValueError:
        raise invalid("", f"“{text[:60]}” is not a date and time. Write it like 2026-03-04 14:30.") from None


def implied_order(text: str) -> DateOrder | None:
    """The order that a date such as 25/03/2025 proves its file to use."""
    found = _NUMERIC_DATE.fullmatch(_split(text)[0])
    if not found or (int(found[1]) > 12) == (int(found[2]) > 12):
        return None
    return "day-first" if int(found[1]) > 12 else "month-first"


def locate(day: date, clock: time, zone: tzinfo) -> datetime:
    """Daylight saving skips one wall time a year and repeats another."""
    first, second = (datetime.combine(day, clock, zone).replace(fold=fold) for fold in (0, 1))
    early, late = first.utcoffset() or timedelta(), second.utcoffset() or timedelta()
    if early < late:
        raise invalid("", f"{day} {clock:%H:%M} never happened in {zone}: the clocks went forward.")
    if early > late:
        readings = f"{clock:%H:%M} {first:%z} or {clock:%H:%M} {second:%z}"
        raise invalid("", f"{day} {clock:%H:%M} happened twice in {zone}. Write {readings}.")
    return first.replace(tzinfo=timezone(early))


def selectable_zones() -> list[str]:
    return sorted(name for name in available_timezones() if "/" in name or name == "UTC")


def month_number(name: str) -> int:
    for number, month in enumerate(MONTHS, 1):
        if len(name) >= 3 and month.startswith(name.lower()):
            return number
    raise ValueError(name)


def _split(text: str) -> tuple[str, re.Match[str] | None]:
    text = " ".join(text[:100].replace("|", " ").split())
    text = re.sub(r"^(\d{8})T(\d\d)(\d\d)(\d\d)", r"\1T\2:\3:\4", text)
    found = _CLOCK.search(text)
    day_text = text[: found.start()] if found else text
    return re.sub(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[., ]+", "", day_text, flags=re.IGNORECASE), found


def _read_date(text: str, order: DateOrder | None) -> date:
    if found := re.fullmatch(r"(\d{4})[-/. ](\d{1,2})[-/. ](\d{1,2})|(\d{4})(\d\d)(\d\d)", text, re.ASCII):
        return date(*(int(part) for part in found.groups() if part))
    if found := _NUMERIC_DATE.fullmatch(text):
        first, second, year = int(found[1]), int(found[2]), _year(found[3])
        order = order or implied_order(text) or ("day-first" if first == second else None)
        if order is None:
            readings = f"{date(year, second, first):%d %B %Y} or {date(year, first, second):%d %B %Y}"
            raise Refused("ambiguous_date", f"“{text}” could be {readings}.")
        return date(year, second, first) if order == "day-first" else date(year, first, second)
    parts = re.findall(r"[a-z]+|[0-9]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text.lower()))
    names, numbers = [part for part in parts if part.isalpha()], [part for part in parts if part.isdigit()]
    if len(names) != 1 or len(numbers) != 2:
        raise ValueError(text)
    day, year_text = reversed(numbers) if len(numbers[0]) == 4 else numbers
    return date(_year(year_text), month_number(names[0]), int(day[:3]))


def _year(text: str) -> int:
    if len(text) not in (2, 4):
        raise ValueError(text)
    return int(text) + (2000 if len(text) == 2 else 0)


def _read_clock(found: re.Match[str]) -> time:
    hour = int(found["hour"])
    if found["half"]:
        if not 1 <= hour <= 12:
            raise ValueError(hour)
        hour = hour % 12 + (12 if found["half"].lower() == "p" else 0)
    micros = int((found["fraction"] or "").ljust(6, "0")[:6])
    return time(hour, int(found["minute"] or 0), int(found["second"] or 0), micros)


def _read_zone(text: str) -> tzinfo | None:
    if not text:
        return None
    if found := re.fullmatch(r"(?:UTC|GMT)? ?([+-])(\d{1,2}):?([0-5]\d)?", text, re.IGNORECASE | re.ASCII):
        offset = timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
        return timezone(-offset if found[1] == "-" else offset)
    if text.upper() in _FIXED_HOURS:
        hours = _FIXED_HOURS[text.upper()]
        return timezone(timedelta(hours=hours)) if hours else UTC
    return ZoneInfo(_REGIONS[text.upper()]) if text.upper() in _REGIONS else find_zone(text, "")
