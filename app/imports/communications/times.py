"""The times in a file of communications. Each raises a refusal that names its column."""

import re
from datetime import UTC, datetime

from app.core.refusals import Refused, invalid
from app.core.times import SECOND, to_micros
from app.imports.cells import Cells
from app.imports.matching import Matching
from app.imports.options import Options
from app.imports.table import Table

_UNIX_TIME = re.compile(r"([0-9]{9,10})(?:\.([0-9]{1,9}))?|([0-9]{12,13})")


def unix_time(text: str) -> int | None:
    """Seconds or milliseconds since 1970. Their lengths differ for any date from 1974 to 2286."""
    found = _UNIX_TIME.fullmatch(text)
    if found is None:
        return None
    seconds, fraction, milliseconds = found.groups("")
    if milliseconds:
        return int(milliseconds) * 1000
    return int(seconds) * SECOND + int(fraction[:6].ljust(6, "0"))


def needed_unix_time(text: str, column: str) -> int:
    if (moment := unix_time(text)) is None:
        raise invalid(column, f"“{text[:40]}” is not a time in seconds or milliseconds since 1970.")
    return moment


def cell_reader(options: Options, notes: list[str], matching: Matching | None = None) -> Cells:
    today = datetime.now(UTC).date()
    return Cells(Table([], ",", set()), options, matching or Matching(), notes, today)


def written_time(cells: Cells, text: str, column: str) -> int:
    if (moment := unix_time(text)) is not None:
        return moment
    if not re.search(r"[0-9](:[0-9]|T[0-9]{6}| ?[ap]\.?m)", text, re.IGNORECASE):
        raise invalid(column, f"“{text[:40]}” is not a date with a time of day. Write it like 2026-03-04 14:30.")
    return to_micros(cells.moment(text, column))


def needs_zone(reason: str) -> Refused:
    return Refused("invalid", reason, "Name the file's time zone (--zone), such as America/Chicago.", field="zone")
