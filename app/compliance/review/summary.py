"""What a day or a month held: its crosses, ours and imported, each judged afresh."""

import hashlib
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from datetime import date, datetime, time, timedelta
from functools import partial
from typing import NamedTuple
from zoneinfo import ZoneInfo

from msgspec import Struct
from sqlalchemy import Connection, func, select

from app.compliance.records.communications import TalkFilter, list_talks
from app.compliance.records.lookups import Lookups
from app.compliance.verdicts.case import Case
from app.compliance.verdicts.judging import Requirement
from app.compliance.verdicts.outside_verdicts import Verdict, judge
from app.compliance.verdicts.requirements import requirements, verdict_of
from app.core.crossing.rulebook import TITLES, Rulebook, Terms
from app.core.records.signoffs import Period
from app.core.refusals import invalid
from app.core.times import to_datetime, to_micros
from app.desk.background import Progress, in_process
from app.desk.desk import Desk
from app.store import outside
from app.store import tables as t
from app.store.database import Database
from app.store.journal import read_head
from app.store.outside import OutsideFilter
from app.store.rows import every
from app.store.trading import TicketFilter, list_tickets

MOST_EXCEPTIONS = 500
# The chart's scale. Every protocol's wait ends at the same place, and so does its window.
OPENS, CLOSES, END = 25, 80, 100
_QUICK = 150  # more crosses than this are judged in another process


class Reviewed(NamedTuple):
    name: str
    place: tuple[str, ...]  # a ticket's broker and id, or an imported cross's id
    at: int
    broker: str
    protocol: str
    terms: str
    verdict: Verdict
    findings: list[Requirement]
    position: int | None


class Review(Struct):
    period: Period
    head: str
    digest: str = ""
    counts: dict[str, int] = {}
    by_broker: dict[str, Counter[str]] = {}
    by_protocol: dict[str, Counter[str]] = {}
    chart: dict[str, Counter[tuple[int, bool]]] = {}  # how many fell at each position, and whether that was in time
    exceptions: list[Reviewed] = []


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


def is_quick(connection: Connection, period: Period) -> bool:
    opened = t.tickets.c.opened_at.between(period.since, period.until - 1)
    ours = connection.scalar(select(func.count()).where(opened)) or 0
    return ours + outside.count_crosses(connection, OutsideFilter(since=period.since, until=period.until)) <= _QUICK


async def review_of(desk: Desk, period: Period, progress: Progress) -> Review:
    if await desk.read(partial(is_quick, period=period)):
        return await desk.read(lambda connection: gather(connection, desk.rulebooks, period, progress))
    (review,) = [each async for each in in_process(partial(_apart, desk.rulebooks, period), desk.database, progress)]
    return review


def _apart(
    rulebooks: Mapping[str, Rulebook], period: Period, database: Database, progress: Progress
) -> Iterator[Review]:
    with database.reading() as connection:
        yield gather(connection, rulebooks, period, progress)


def gather(connection: Connection, rulebooks: Mapping[str, Rulebook], period: Period, progress: Progress) -> Review:
    review, digest, counts = Review(period, str(read_head(connection))), hashlib.sha256(), Counter[str]()
    progress.begin("Judging crosses")
    for each, substance in _crosses(Lookups(connection), rulebooks, period):
        progress.step()
        digest.update(repr(substance).encode())
        if each is None:
            counts["not_crossed"] += 1
            continue
        counts.update((each.verdict, "imported" if len(each.place) == 1 else "ours"))
        review.by_broker.setdefault(each.broker, Counter())[each.verdict] += 1
        review.by_protocol.setdefault(each.protocol, Counter())[each.verdict] += 1
        if each.position is not None:
            review.chart.setdefault(each.protocol, Counter())[each.position, OPENS <= each.position <= CLOSES] += 1
        if each.verdict != "met" and counts[each.verdict] <= MOST_EXCEPTIONS:
            review.exceptions.append(each)
    for talk in every(partial(list_talks, connection, TalkFilter(since=period.since, until=period.until), limit=200)):
        digest.update(repr((talk.user, talk.id)).encode())
        counts["communications"] += 1
    counts["suspects"] = outside.count_crosses(connection, OutsideFilter(True, period.since, period.until))
    digest.update(str(counts["suspects"]).encode())
    review.exceptions.sort(key=lambda each: (each.verdict != "review", each.at))
    review.digest, review.counts = digest.hexdigest(), dict(counts)
    return review


def _crosses(
    lookups: Lookups, rulebooks: Mapping[str, Rulebook], period: Period
) -> Iterator[tuple[Reviewed | None, object]]:
    """Each with its substance: what a signature vouches for. No wording is in that, so a release changes none of it."""
    db = lookups.connection
    for ticket in every(partial(list_tickets, db, TicketFilter(since=period.since, until=period.until), limit=200)):
        case = Case(lookups, ticket)
        judged = list(requirements(case))
        unmet = [each for each in judged if each.met is False]
        terms, position = f"{ticket.quantity:,} {ticket.symbol}", _position(ticket.terms, ticket.waited)
        who = (ticket.id, ticket.key, ticket.opened_at, ticket.user, TITLES[ticket.protocol])
        shown = Reviewed(*who, terms, verdict_of(judged), unmet, position) if unmet or ticket.status == "done" else None
        yield shown, (ticket.key, ticket.status, len(unmet), len(case.corrections))
    for cross in every(partial(outside.list_crosses, db, OutsideFilter(False, period.since, period.until), limit=200)):
        it = judge(lookups, rulebooks, cross)
        names = (cross.broker or "(not in the file)", TITLES[it.protocol] if it.protocol else "(not known)")
        terms, position = f"{cross.quantity or '?'} {it.symbol}", _position(it.terms, it.waited)
        shown = Reviewed(
            cross.cross_id, (cross.id,), cross.crossed_at, *names, terms, it.verdict, it.findings, position
        )
        yield shown, (cross.id, it.verdict, len(it.findings), it.first_step_at)


def _position(terms: Terms | None, waited: int | None) -> int | None:
    """With no end to its window, it is drawn as if that came at four times the wait, and goes no further."""
    if terms is None or waited is None:
        return None
    opens, closes = terms.min_micros, terms.max_micros or 4 * terms.min_micros
    if waited < opens:
        return max(0, OPENS * waited // opens)
    if waited <= closes or terms.max_micros is None:
        return min(CLOSES, OPENS + (CLOSES - OPENS) * (waited - opens) // max(closes - opens, 1))
    return min(END, CLOSES + 1 + (END - CLOSES) * (waited - closes) // closes)
