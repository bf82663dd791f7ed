"""Surveillance as the server runs it: asks its process for one pass after another, and has the writer store each."""

import asyncio
import logging
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from sqlalchemy import Connection, func, select

from app.compliance.surveillance.passes import store_results
from app.compliance.surveillance.process import PassFailed, SurveillanceProcess
from app.compliance.verdicts.stored import read_position
from app.core.entries import Entry
from app.core.refusals import Refused
from app.core.times import SECOND
from app.desk.desk import Desk
from app.store import tables as t
from app.store.errors import describe
from app.store.journal import read_head

log = logging.getLogger("crossdesk.surveillance")

_QUIET_SECONDS = 1  # the command line writes without a word to this server
_GATHER_SECONDS = 0.25  # the news reaches the screens first, and more of it gathers
_PATIENCE_SECONDS = 3  # how long results wait for a moment when no timer is close
_LONGEST_RETRY_SECONDS = 30


class Lag(NamedTuple):
    entries: int  # in the journal, and not yet examined
    since: int | None  # the time of the first of them
    crosses: int  # in the queue

    def seconds(self, now: int) -> int:
        return 0 if self.since is None else max(now - self.since, 0) // SECOND


def read_lag(connection: Connection) -> Lag:
    position = read_position(connection)
    return Lag(
        entries=read_head(connection).seq - position,
        since=connection.scalar(select(t.journal.c.at).where(t.journal.c.seq == position + 1)),
        crosses=connection.scalar(select(func.count()).select_from(t.judging_queue)) or 0,
    )


class Surveillance:
    def __init__(self, desk: Desk) -> None:
        self._desk = desk
        self._process = SurveillanceProcess(desk.database, desk.rulebooks)
        self._news = asyncio.Event()

    def committed(self, _entries: list[Entry]) -> None:
        self._news.set()

    def status_changed(self) -> None:
        self._news.set()

    async def run(self) -> None:
        retry_seconds = 0.0
        try:
            while True:
                if await self._catch_up():
                    retry_seconds = 0
                    await self._wait_for_news()
                else:
                    await asyncio.sleep(retry_seconds)
                    retry_seconds = min(2 * retry_seconds + 0.1, _LONGEST_RETRY_SECONDS)
        finally:
            await self._process.end()

    async def _wait_for_news(self) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(_QUIET_SECONDS):
                await self._news.wait()
            await asyncio.sleep(_GATHER_SECONDS)

    async def _catch_up(self) -> bool:
        """False if a pass failed. Nothing of it was stored, so it is simply run again."""
        self._news.clear()
        try:
            while self._desk.ready and await self._pass():
                pass
        except PassFailed as failure:
            log.error("a surveillance pass failed, and will be repeated: %s", failure)
        except Refused as refused:
            log.warning("the results of a surveillance pass were not stored: %s", refused.refusal.reason)
        except Exception as error:
            log.error("a surveillance pass failed, and will be repeated: %s", describe(error), exc_info=error)
        else:
            return True
        self._desk.metrics.surveillance_failures.inc()
        return False

    async def _pass(self) -> bool:
        """True if there is more to do at once."""
        desk, view = self._desk, self._desk.view
        self._news.clear()
        results = await self._process.run_pass(desk.clock.now())
        for fault in results.faults:
            log.error("surveillance set a record aside: %s", fault)
        if results.is_empty:
            return False
        await desk.lull(_PATIENCE_SECONDS)
        # After a recovery there is a new view. Another server may have led meanwhile, and stored later results.
        if desk.view is view:
            await desk.perform(partial(store_results, results=results), "server")
        return results.more
