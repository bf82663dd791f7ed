"""The cells that every layout has. Each raises a refusal that names its column."""

import hashlib
import re
from datetime import UTC, datetime
from functools import lru_cache

from app.core.refusals import invalid
from app.core.times import SECOND, to_micros

Row = dict[str, str]

_STAMP = re.compile(r"([0-9]{4}-?[0-9]{2}-?[0-9]{2}[-T ][0-9]{2}:[0-9]{2}):([0-5][0-9])(?:\.([0-9]{1,12}))?Z?")
_LONGEST = 200


def needed(row: Row, column: str) -> str:
    if (found := short(row, column)) is None:
        raise invalid(column, "It is blank, and a value is required.")
    return found


def short(row: Row, column: str) -> str | None:
    if len(row.get(column, "")) > _LONGEST:
        raise invalid(column, f"It is longer than {_LONGEST} characters.")
    return row.get(column)


def identifier(row: Row, column: str) -> str | None:
    """Ids that a spreadsheet has rounded would join rows that have nothing to do with each other."""
    text = short(row, column)
    if text and "+" in text and re.fullmatch(r"[0-9]([.,][0-9]+)?[eE]\+[0-9]+", text):
        reason = f"A spreadsheet has cut this id short, to “{text}”."
        raise invalid(column, f"{reason} Import the file as it came, without saving it from a spreadsheet.")
    return text


def stamp(text: str, column: str) -> int:
    """A time in UTC as CME writes it. What is finer than a microsecond is dropped."""
    try:
        if found := _STAMP.fullmatch(text):
            return _minute(found[1]) + int(found[2]) * SECOND + int((found[3] or "")[:6].ljust(6, "0"))
    except ValueError:
        pass
    raise invalid(column, f"“{text[:40]}” is not a time like 20260303-14:30:05.123.")


@lru_cache(maxsize=2048)
def _minute(text: str) -> int:
    return to_micros(datetime.strptime(re.sub("[^0-9]", "", text), "%Y%m%d%H%M").replace(tzinfo=UTC))


def lots(row: Row, column: str) -> int | None:
    text = row.get(column)
    if text is None:
        return None
    if found := re.fullmatch(r"([0-9]{1,12}|[0-9]{1,3}(?:,[0-9]{3}){1,3})(\.0{1,2}|\.0{4,})?", text):
        return int(found[1].replace(",", ""))
    raise invalid(column, f"“{text[:40]}” is not a whole number of lots.")


def price(row: Row, column: str) -> str | None:
    """No rule here depends on a price, so it stays as it was written, less a decimal's trailing zeros."""
    text = row.get(column)
    if text is not None and not re.fullmatch(r"[+-]?[.,]?[0-9][0-9.,' /+-]{0,40}([eE][+-]?[0-9]{1,2})?", text):
        raise invalid(column, f"“{text[:40]}” is not a price.")
    return text.rstrip("0").rstrip(".") if text and re.fullmatch(r"-?[0-9]+\.[0-9]+", text) else text


def record_id(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]
