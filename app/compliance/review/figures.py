"""The review of a period. It is counted from the stored verdicts, so a month costs little more than a day."""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from msgspec import Struct
from sqlalchemy import ColumnElement, Connection, func, select

from app.compliance.verdicts.current import CurrentVerdicts
from app.compliance.verdicts.stored import mark_of
from app.compliance.verdicts.summary import CLOSES, OPENS, Summary
from app.core.crossing.rulebook import TITLES
from app.core.fields import ProtocolName
from app.core.records.signoffs import Period
from app.store import tables as t
from app.store.journal import read_head
from app.store.rows import among, fetch

_C = t.verdicts.c


class _Group(NamedTuple):
    source: str
    counted_as: str
    broker: str
    protocol: ProtocolName | None
    position: int | None
    size: int
    marks: int


class Review(Struct, kw_only=True):
    period: Period
    head: str
    digest: str  # it changes with anything that a signature keeps
    counts: dict[str, int]
    by_broker: dict[str, Counter[str]]
    by_protocol: dict[str, Counter[str]]
    chart: dict[str, Counter[tuple[int, bool]]]  # how many fell at each position, and whether that was in time


class PeriodVerdicts:
    """The stored verdicts of a period. Each of `fresh` stands in for the stored one of its cross."""

    def __init__(self, connection: Connection, period: Period, fresh: Sequence[Summary] = (), behind: int = 0) -> None:
        self.connection, self.period = connection, period
        self.still_to_judge = behind
        self._fresh = [each for each in fresh if period.since <= each.at < period.until]
        self._stored: list[ColumnElement[bool]] = [_C.at >= period.since, _C.at < period.until]
        if fresh:
            self._stored.append(~among(_C.key, [each.key for each in fresh]))

    @classmethod
    def now(cls, current: CurrentVerdicts, period: Period) -> "PeriodVerdicts":
        backlog = current.backlog(period.since, period.until)
        if backlog.keys is None:
            return cls(current.connection, period, behind=backlog.size)
        return cls(current.connection, period, [current.afresh(key) for key in backlog.keys])

    def every_cross(self) -> list[Summary]:
        stored = fetch(self.connection, select(_C.body).where(*self._stored), Summary)
        return sorted([*stored, *self._fresh], key=_by_time)

    def exceptions(self, most: int) -> list[Summary]:
        """Those under Review come first, and then the Unknown."""
        found: list[Summary] = []
        for verdict in ("review", "unknown"):
            query = select(_C.body).where(_C.counted_as == verdict, *self._stored).order_by(_C.at)
            stored = fetch(self.connection, query.limit(most - len(found)), Summary)
            fresh = [each for each in self._fresh if each.counted_as == verdict]
            found += sorted([*stored, *fresh], key=_by_time)[: most - len(found)]
        return found

    def review(self) -> Review:
        counts = Counter(suspects=0, communications=self._count_communications())
        by_broker: defaultdict[str, Counter[str]] = defaultdict(Counter)
        by_protocol: defaultdict[str, Counter[str]] = defaultdict(Counter)
        chart: defaultdict[str, Counter[tuple[int, bool]]] = defaultdict(Counter)
        marks = 0
        for group in self._groups():
            marks += int(group.marks)
            counts[group.counted_as] += group.size
            if group.counted_as in ("suspects", "not_crossed"):
                continue
            protocol = TITLES[group.protocol] if group.protocol else "(not known)"
            counts["ours" if group.source == "ticket" else "imported"] += group.size
            by_broker[group.broker][group.counted_as] += group.size
            by_protocol[protocol][group.counted_as] += group.size
            if group.position is not None:
                chart[protocol][group.position, OPENS <= group.position <= CLOSES] += group.size
        return Review(
            period=self.period,
            head=str(read_head(self.connection)),
            digest=hashlib.sha256(repr((marks, sorted(counts.items()))).encode()).hexdigest(),
            counts=dict(counts),
            by_broker=dict(by_broker),
            by_protocol=dict(by_protocol),
            chart=dict(chart),
        )

    def _groups(self) -> Iterator[_Group]:
        alike = (_C.source, _C.counted_as, _C.broker, _C.protocol, _C.position)
        query = select(*alike, func.count(), func.sum(_C.mark)).where(*self._stored).group_by(*alike)
        yield from map(_Group._make, self.connection.execute(query).all())
        for each in self._fresh:
            yield _Group(each.source, each.counted_as, each.broker, each.protocol, each.position, 1, mark_of(each))

    def _count_communications(self) -> int:
        began = t.talks.c.started_at
        query = select(func.count()).where(began >= self.period.since, began < self.period.until)
        return self.connection.scalar(query) or 0


def _by_time(summary: Summary) -> tuple[int, str]:
    return summary.at, summary.key
