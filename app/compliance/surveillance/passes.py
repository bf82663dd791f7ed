"""Follows the journal behind the writer and raises alerts, so that no trade waits for a detector."""

import asyncio
import logging
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from sqlalchemy import Connection, select

from app.compliance.records.lookups import Lookups
from app.compliance.review.signatures import changes_to
from app.compliance.surveillance.detectors import detect
from app.compliance.surveillance.detectors.context import DetectorContext
from app.compliance.surveillance.rechecks import Rechecks, needed_after, recheck_some, save_rechecks, saved_rechecks
from app.core.crossing.rulebook import Rulebook
from app.core.crossing.ticket import Ticket
from app.core.entries import SERVER, Entry
from app.core.market.instruments import Instrument
from app.core.records.alerts import Alert
from app.core.times import SECOND
from app.desk.desk import Desk
from app.store import tables as t
from app.store.errors import describe
from app.store.journal import Ledger, entries_after, read_head
from app.store.rows import among
from app.store.trading import TicketFilter, list_tickets
from app.store.unjournalled import read_unjournalled, write_unjournalled

log = logging.getLogger("crossdesk.surveillance")

_POSITION = "surveillance"
_BACKLOG = "verdict backlog"  # a migration starts it, when tickets are to be judged by new requirements
_PASS_ENTRIES, _PASS_TICKETS = 1000, 10
_PAUSE_SECONDS, _QUIET_SECONDS, _PATIENCE_SECONDS = 0.25, 5, 5


class Findings(NamedTuple):
    position: int
    alerts: list[Alert]
    rechecks: Rechecks = Rechecks()
    more: bool = False  # whether the journal goes on


class Lag(NamedTuple):
    entries: int  # in the journal, and not yet examined
    seconds: int  # the age of the first of them


def lag_behind(connection: Connection, position: int | None, now: int) -> Lag:
    position = saved_position(connection) if position is None else position
    waiting_since = connection.scalar(select(t.journal.c.at).where(t.journal.c.seq == position + 1))
    if waiting_since is None:
        return Lag(0, 0)
    return Lag(read_head(connection).seq - position, max(now - waiting_since, 0) // SECOND)


def saved_position(connection: Connection) -> int:
    return read_unjournalled(connection, _POSITION, int) or 0


def scan(
    connection: Connection,
    after: int,
    rulebooks: Mapping[str, Rulebook],
    instruments: Mapping[str, Instrument] | None = None,
) -> Findings:
    entries = list(_one_pass(entries_after(connection, after, _PASS_ENTRIES)))
    context = DetectorContext(Lookups(connection, instruments), rulebooks, after)
    found = _unraised(connection, detect(context, entries))
    position = entries[-1][0] if entries else after
    return Findings(position, found, needed_after(context, entries), position < read_head(connection).seq)


def _one_pass(entries: list[tuple[int, Entry]]) -> Iterator[tuple[int, Entry]]:
    """Tickets are slow to judge, and a pass that starts in a lull should end in it."""
    tickets: set[tuple[str, str]] = set()
    for seq, entry in entries:
        yield seq, entry
        tickets.update(fact.key for fact in entry.facts if type(fact) is Ticket)
        if len(tickets) >= _PASS_TICKETS:
            return


def scan_backlog(
    connection: Connection, rulebooks: Mapping[str, Rulebook], now: int
) -> tuple[list[Alert], str | None] | None:
    """Judge some tickets from before an upgrade. Returns their alerts and where to go on, or None if none is left."""
    cursor = read_unjournalled(connection, _BACKLOG, str)
    if cursor is None:
        return None
    page, context = (
        list_tickets(connection, TicketFilter(), cursor, _PASS_TICKETS),
        DetectorContext(Lookups(connection), rulebooks, 0),
    )
    context.to_judge = {ticket.key: now for ticket in page.items}
    return detect(context, []), page.next


def record_backlog(ledger: Ledger, alerts: list[Alert], cursor: str | None) -> None:
    _raise(ledger, alerts)
    write_unjournalled(ledger.connection, _BACKLOG, cursor)


def record(ledger: Ledger, findings: Findings) -> None:
    """The position is saved with the alerts, so a crash neither loses one nor raises it twice."""
    _raise(ledger, findings.alerts)
    write_unjournalled(ledger.connection, _POSITION, findings.position)
    save_rechecks(ledger.connection, saved_rechecks(ledger.connection).with_more(findings.rechecks))


def catch_up(ledger: Ledger, rulebooks: Mapping[str, Rulebook]) -> None:
    """All at once, where nobody is trading."""
    more = True
    while more:
        findings = scan(ledger.connection, saved_position(ledger.connection), rulebooks)
        record(ledger, findings)
        more = findings.more


def record_recheck(ledger: Ledger, alerts: list[Alert], left: Rechecks) -> None:
    _raise(ledger, alerts)
    save_rechecks(ledger.connection, left)


def _raise(ledger: Ledger, alerts: list[Alert]) -> None:
    if new := _unraised(ledger.connection, alerts):
        ledger.note(SERVER, *new)


def _unraised(connection: Connection, alerts: list[Alert]) -> list[Alert]:
    if not alerts:
        return []
    known = set(connection.scalars(select(t.alerts.c.id).where(among(t.alerts.c.id, [each.id for each in alerts]))))
    return [alert for alert in alerts if alert.id not in known]


class Surveillance:
    def __init__(self, desk: Desk) -> None:
        self._desk = desk
        self._news = asyncio.Event()
        self._position: int | None = None
        self._saved = 0
        self._has_backlog = True

    def committed(self, _entries: list[Entry]) -> None:
        self._news.set()

    def status_changed(self) -> None:
        self._news.set()

    async def lag(self) -> Lag:
        return await self._desk.read(lambda connection: lag_behind(connection, self._position, self._desk.clock.now()))

    async def run(self) -> None:
        while True:
            with suppress(TimeoutError):  # the command line writes without a word to this server
                async with asyncio.timeout(_QUIET_SECONDS):
                    await self._news.wait()
            await asyncio.sleep(_PAUSE_SECONDS)  # the news reaches the screens first, and more of it gathers
            self._news.clear()
            try:
                await self._catch_up()
            except Exception as error:
                log.error("a surveillance pass failed and will be repeated: %s", describe(error), exc_info=error)
                self._position = None
                self._news.set()

    async def _catch_up(self) -> None:
        """Timers go first, but not for ever."""
        give_up, more = time.monotonic() + _PATIENCE_SECONDS, True
        while more and self._desk.ready:
            await self._desk.lull(give_up - time.monotonic())
            more = await self._pass() or await self._backlog_pass() or await self._recheck()

    async def _pass(self) -> bool:
        """True if the journal holds more."""
        if self._position is None:
            self._position = self._saved = await self._desk.read(saved_position)
        findings = await self._desk.read(
            partial(scan, after=self._position, rulebooks=self._desk.rulebooks, instruments=self._desk.view.instruments)
        )
        if findings.alerts or findings.rechecks != Rechecks() or findings.position - self._saved >= _PASS_ENTRIES:
            await self._desk.perform(partial(record, findings=findings), "server")
            self._saved = findings.position
        self._position = findings.position
        return findings.more

    async def _backlog_pass(self) -> bool:
        desk = self._desk
        if self._has_backlog and (
            found := await desk.read(lambda db: scan_backlog(db, desk.rulebooks, desk.clock.now()))
        ):
            await desk.perform(lambda ledger: record_backlog(ledger, *found), "server")
        else:
            self._has_backlog = False
        return self._has_backlog

    async def _recheck(self) -> bool:
        desk, todo = self._desk, await self._desk.read(saved_rechecks)
        if todo.span:
            alerts, left = await desk.read(lambda db: recheck_some(db, desk.rulebooks, todo, desk.clock.now()))
        elif todo.periods:
            alerts, left = await changes_to(desk, todo.periods[0]), Rechecks(periods=todo.periods[1:])
        else:
            return False
        await desk.perform(lambda ledger: record_recheck(ledger, alerts, left), "server")
        return True
