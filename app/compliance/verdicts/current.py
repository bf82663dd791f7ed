"""The verdicts as they are now: the stored ones, except that any which may be out of date is judged afresh."""

from collections.abc import Collection, Sequence
from functools import cached_property
from typing import NamedTuple

import msgspec
from sqlalchemy import ColumnElement, CompoundSelect, Connection, func, or_, select, true, union

from app.compliance.records.lookups import Lookups
from app.compliance.verdicts.affected import Affected, affected_by
from app.compliance.verdicts.judge import Rulebooks, judge_version
from app.compliance.verdicts.keys import TICKET_KEY
from app.compliance.verdicts.stored import JudgedBy, read_judged_by, read_position, read_summaries
from app.compliance.verdicts.summary import Summary, summarise
from app.store import tables as t
from app.store.journal import entries_after
from app.store.rows import among

MOST_JUDGED_FOR_A_PAGE = 50
_MOST_UNEXAMINED_ENTRIES = 3000


class Backlog(NamedTuple):
    """The crosses of some period whose verdicts are missing, or may be out of date."""

    size: int
    keys: list[str] | None  # None if they are too many to judge while a page waits


class CurrentVerdicts:
    def __init__(self, connection: Connection, rulebooks: Rulebooks) -> None:
        self.connection, self.rulebooks = connection, rulebooks
        self.lookups = Lookups(connection)

    def of(self, keys: Sequence[str]) -> list[Summary]:
        """For the crosses on one page."""
        stale = self._stale_among(keys)
        stored = read_summaries(self.connection, [key for key in keys if key not in stale])
        return [stored.get(key) or self.afresh(key) for key in keys]

    def afresh(self, key: str) -> Summary:
        return summarise(self.lookups, self.rulebooks, key).summary

    def backlog(self, since: int, until: int) -> Backlog:
        waiting = self._stale_between(since, until).subquery()
        keys = set(self.connection.scalars(select(waiting).limit(MOST_JUDGED_FOR_A_PAGE + 1)))
        size = len(keys)
        if size > MOST_JUDGED_FOR_A_PAGE:
            size = self.connection.scalar(select(func.count()).select_from(waiting)) or 0
        unexamined = {each.key for each in (self._unexamined or {}).values() if since <= each.at < until} - keys
        size += len(unexamined)
        return Backlog(size, sorted(keys | unexamined) if size <= MOST_JUDGED_FOR_A_PAGE else None)

    def may_be_stale(self, key: ColumnElement[str]) -> ColumnElement[bool]:
        if self._unexamined is None:
            return true()
        return or_(key.in_(select(t.judging_queue.c.key)), among(key, self._unexamined))

    @cached_property
    def _unexamined(self) -> dict[str, Affected] | None:
        """What surveillance has still to queue. None if that could be any cross at all."""
        if read_judged_by(self.connection) != JudgedBy(judge_version(self.rulebooks)):
            return None
        position = read_position(self.connection)
        if (self.connection.scalar(select(func.max(t.journal.c.seq))) or 0) - position > _MOST_UNEXAMINED_ENTRIES:
            return None
        try:
            return affected_by(self.lookups, entries_after(self.connection, position, _MOST_UNEXAMINED_ENTRIES))
        except msgspec.DecodeError:
            return None

    def _stale_among(self, keys: Collection[str]) -> set[str]:
        if self._unexamined is None:
            return set(keys)
        queued = self.connection.scalars(select(t.judging_queue.c.key).where(among(t.judging_queue.c.key, keys)))
        return {*queued, *(key for key in keys if key in self._unexamined)}

    def _stale_between(self, since: int, until: int) -> CompoundSelect[str]:
        """A cross whose time has been corrected is in two periods: that of its stored verdict, and its own."""
        stored, queue, last = t.verdicts.c, t.judging_queue.c, until - 1
        in_period = select(stored.key).where(stored.at.between(since, last))
        if self._unexamined is None:
            imported = t.outside_crosses.c
            return union(
                in_period,
                select(TICKET_KEY).where(t.tickets.c.opened_at.between(since, last)),
                select(imported.id).where(imported.kind.in_(("cross", "suspect")), imported.at.between(since, last)),
            )
        was_in_period = in_period.where(stored.key == queue.key).exists()
        return union(
            select(queue.key).where(or_(queue.at.between(since, last), was_in_period)),
            select(stored.key).where(among(stored.key, self._unexamined), (stored.at + 0).between(since, last)),
        )
