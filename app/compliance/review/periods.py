"""The days and months that are reviewed."""

import re
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from sqlalchemy import Connection, func, select

from app.core.records.signoffs import Period
from app.core.refusals import invalid
from app.core.times import to_datetime, to_micros
from app.store import tables as t


def period_named(name: str, zone: str) -> Period:
    try:
        if not re.fullmatch(r"(19|2[0-9])[0-9]{2}-[0-9]{2}(-[0-9]{2})?", name):
            raise ValueError(name)
        first = date.fromisoformat(f"{name}-01"[:10])
    except ValueError:
        raise invalid("period", "Write a day like 2026-03-03, or a month like 2026-03.") from None
    after = first + timedelta(1) if len(name) == 10 else (first + timedelta(31)).replace(day=1)
    since, until = (to_micros(datetime.combine(day, time(), ZoneInfo(zone))) for day in (first, after))
    return Period(name, zone, since, until)


def name_at(moment: int, zone: str, like: str = "YYYY-MM-DD") -> str:
    return to_datetime(moment, ZoneInfo(zone)).date().isoformat()[: len(like)]


def last_cross_at(connection: Connection, now: int) -> int | None:
    ours, theirs = t.tickets.c, t.outside_crosses.c
    queries = (
        select(func.max(ours.opened_at)),
        select(func.max(theirs.at)).where(theirs.kind == "cross", theirs.at <= now),
    )
    return max((at for query in queries if (at := connection.scalar(query)) is not None), default=None)
