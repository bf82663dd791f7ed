"""The files that a desk expects for each trading day, and by when."""

from datetime import time
from typing import Literal, get_args

from msgspec import Struct
from msgspec.structs import replace
from sqlalchemy import Connection

from app.core.market.hours import WallTime, find_zone
from app.core.refusals import invalid
from app.store.journal import Ledger
from app.store.reference import all_schedules
from app.store.settings import read_setting, write_setting

FileKind = Literal["outside-crosses", "communications"]
DueDay = Literal["same_day", "next_day", "next_trading_day"]

FILE_KINDS: tuple[FileKind, ...] = get_args(FileKind)
SUBJECTS: dict[FileKind, str] = {"outside-crosses": "crosses", "communications": "communications"}


class Expectation(Struct, frozen=True):
    is_on: bool = False
    due_time: WallTime = time(7)
    due_day: DueDay = "next_day"
    zone: str = "America/Chicago"  # of the due time
    calendar: str = "globex"  # the schedule whose trading days count
    since: int | None = None  # when it was switched on, or took this calendar; None if it never was


def read_expectation(connection: Connection, kind: FileKind) -> Expectation:
    return read_setting(connection, _setting_name(kind), Expectation)


def set_expectation(user: str, kind: FileKind, stated: Expectation, ledger: Ledger) -> None:
    """The same terms again write nothing."""
    find_zone(stated.zone)
    if stated.calendar not in all_schedules(ledger.connection):
        raise invalid("calendar", f"“{stated.calendar}” is not one of the desk's trading calendars.")
    old = read_expectation(ledger.connection, kind)
    begins = stated.is_on and not (old.is_on and old.calendar == stated.calendar)
    new = replace(stated, since=ledger.now if begins else old.since)
    if new != old:
        write_setting(ledger, user, _setting_name(kind), new)


def _setting_name(kind: FileKind) -> str:
    return f"daily_file:{kind}"
