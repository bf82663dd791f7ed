"""The one queue of crosses to judge. It is stored, so that no restart loses any of it."""

from collections.abc import Collection, Iterable

from sqlalchemy import Connection, select, tuple_

from app.compliance.verdicts.affected import Affected
from app.compliance.verdicts.keys import TICKET_KEY, ticket_of
from app.core.records.signoffs import Period
from app.store import tables as t
from app.store.rows import among
from app.store.writing import insert

EVERY_CROSS = 10**9  # the crowd when all are judged again, which comes after any other
_QUEUED_AT_ONCE = 2000
_C = t.judging_queue.c
_KEEP_THE_SOONER = (
    ' ON CONFLICT ("key") DO UPDATE SET "at" = excluded."at", "since" = excluded."since", "crowd" = CASE'
    ' WHEN excluded."crowd" < judging_queue."crowd" THEN excluded."crowd" ELSE judging_queue."crowd" END'
)


def add(connection: Connection, crosses: Iterable[Affected]) -> None:
    insert(connection, t.judging_queue, [each._asdict() for each in crosses], _KEEP_THE_SOONER)


def remove(connection: Connection, keys: Collection[str]) -> None:
    if keys:
        connection.execute(t.judging_queue.delete().where(among(_C.key, keys)))


def first_in_line(connection: Connection, arriving: dict[str, Affected], most: int) -> list[Affected]:
    """Those whose cause affects the fewest come first, so that a new alert never waits for a long recheck."""
    query = select(_C.key, _C.at, _C.crowd, _C.since).order_by(_C.crowd, _C.at).limit(most)
    waiting = {row.key: Affected(*row) for row in connection.execute(query)}
    for key, each in arriving.items():
        waiting[key] = each._replace(crowd=min(each.crowd, waiting.get(key, each).crowd))
    return sorted(waiting.values(), key=lambda each: (each.crowd, each.at, each.key))[:most]


def is_waiting_in(connection: Connection, period: Period, arriving: Iterable[int], leaving: list[str]) -> bool:
    if any(period.since <= at < period.until for at in arriving):
        return True
    waiting = select(_C.key).where(_C.at >= period.since, _C.at < period.until, ~among(_C.key, leaving))
    return connection.scalar(waiting.limit(1)) is not None


def next_of_every_cross(connection: Connection, after: str, now: int) -> tuple[list[Affected], str | None]:
    """Imported crosses and then tickets, a part at a time. Returns the last key too, or None at the end."""
    rows: list[tuple[str, int]] = []
    last_ticket = ticket_of(after)
    if last_ticket is None:
        c = t.outside_crosses.c
        rows += connection.execute(select(c.id, c.at).where(c.id > after).order_by(c.id).limit(_QUEUED_AT_ONCE)).all()
    c = t.tickets.c
    tickets = select(TICKET_KEY, c.opened_at).where(tuple_(c.user, c.id) > tuple_(*(last_ticket or ("", ""))))
    rows += connection.execute(tickets.order_by(c.user, c.id).limit(_QUEUED_AT_ONCE - len(rows))).all()
    crosses = [Affected(key, at, EVERY_CROSS, now) for key, at in rows]
    return crosses, crosses[-1].key if len(crosses) == _QUEUED_AT_ONCE else None
