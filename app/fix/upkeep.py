"""Work beside the order path: storing the message log, and keeping it and the stored messages within their bounds."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial

from sqlalchemy import Connection

from app.core.refusals import Refused
from app.core.times import DAY
from app.desk.clock import wall_time
from app.desk.desk import Desk
from app.desk.writer import EngineTask
from app.fix.application.fix_application import FixApplication
from app.fix.log.recording import Recorder
from app.fix.session.message_store import batches_to_prune
from app.store import fix, fix_log
from app.store.errors import describe
from app.store.journal import Ledger

log = logging.getLogger("crossdesk.fix")

LOG_DAYS = 7
LOG_BYTES = 16 * 1024 * 1024  # for each user
_STORE_SECONDS = 0.25
_MEASURE_SECONDS = 2
_PRUNE_SECONDS = 10
_REST_SECONDS = 0.01
_LOG_ROWS_PRUNED_AT_ONCE = 100


class Upkeep:
    def __init__(
        self, desk: Desk, application: FixApplication, recorder: Recorder, note_fault: Callable[[str, str, str], None]
    ) -> None:
        self._desk, self._application, self._recorder, self._note_fault = desk, application, recorder, note_fault
        self._stopping = asyncio.Event()
        self._tasks: list[asyncio.Task[None]] = []

    def start(self) -> None:
        self._tasks = [
            asyncio.create_task(self._repeat(self._store_log, _STORE_SECONDS)),
            asyncio.create_task(self._repeat(self._measure, _MEASURE_SECONDS)),
            asyncio.create_task(self._repeat(self._prune_now, _PRUNE_SECONDS)),
        ]

    async def stop(self) -> None:
        self._stopping.set()
        await asyncio.gather(*self._tasks)
        await _attempt(self._store_log)

    async def prune(self, now: int) -> None:
        """Each step is small and waits its turn among the commands."""
        desk = self._desk
        while not self._stopping.is_set() and await desk.read(lambda db: bool(batches_to_prune(db, now))):
            await desk.lull(1)
            await desk.send(EngineTask(lambda _now: self._application.messages.prune(now)))
            await asyncio.sleep(_REST_SECONDS)
        while not self._stopping.is_set() and (due := await desk.read(partial(_logs_to_prune, now=now))):
            for user, last in due.items():
                await desk.lull(1)
                await desk.perform(partial(_prune_log, user=user, last=last), "server")
                await asyncio.sleep(_REST_SECONDS)

    async def _repeat(self, work: Callable[[], Awaitable[None]], seconds: float) -> None:
        while not self._stopping.is_set():
            with suppress(TimeoutError):
                await asyncio.wait_for(self._stopping.wait(), seconds)
            await _attempt(work)

    async def _store_log(self) -> None:
        while self._desk.ready and self._application.messages.losses:
            user, words = self._application.messages.losses.popleft()
            self._note_fault(user, "pruned", words)
        await self._recorder.store()

    async def _prune_now(self) -> None:
        if self._desk.ready:
            await self.prune(wall_time())

    async def _measure(self) -> None:
        if not self._desk.ready:
            return
        for store, size in (await self._desk.read(_sizes)).items():
            self._desk.metrics.fix_stored_bytes.labels(store).set(size)


async def _attempt(work: Callable[[], Awaitable[None]]) -> None:
    try:
        await work()
    except Refused:
        pass  # the desk is busy or recovering, and the work is tried again
    except Exception as error:
        log.error("the upkeep of FIX messages failed, and will be tried again: %s", describe(error))


def _logs_to_prune(connection: Connection, now: int) -> dict[str, int]:
    due = {}
    for user in fix_log.logged_users(connection):
        last = fix_log.last_to_prune(connection, user, now - LOG_DAYS * DAY, LOG_BYTES, _LOG_ROWS_PRUNED_AT_ONCE)
        if last is not None:
            due[user] = last
    return due


def _prune_log(ledger: Ledger, user: str, last: int) -> None:
    fix_log.prune(ledger.connection, user, last)


def _sizes(connection: Connection) -> dict[str, int]:
    logs = sum(fix_log.stored_bytes(connection, user) for user in fix_log.logged_users(connection))
    return {"resend": fix.stored_bytes(connection), "log": logs}
