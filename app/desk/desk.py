"""Runs the writer on its own thread, and hands what it commits back to the event loop."""

import asyncio
import logging
import queue
import threading
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Literal, NamedTuple, Protocol, TypeVar

from sqlalchemy import Connection

from app.core.commands import AnyCommand
from app.core.entries import Entry, Via
from app.core.market.instruments import Instrument, Priced
from app.core.refusals import Refused, not_found
from app.core.state import State
from app.core.times import SECOND
from app.desk.clock import wall_time
from app.desk.confinement import TaskFailed, check_storable, run_task
from app.desk.failures import disk_full, unavailable
from app.desk.metrics import Metrics
from app.desk.view import View
from app.desk.writer import Deposed, EngineTask, Request, TransactionParticipant, Writer
from app.store.errors import describe, is_disk_full
from app.store.journal import Ledger
from app.store.listings import Listings, latest_listing, listings_of, live_listings

T = TypeVar("T")
log = logging.getLogger("crossdesk.desk")

MAX_QUEUE = 10_000
_MAX_BATCH = 256
_IDLE_SECONDS = 0.25  # the pace of the leader's signs of life, and of a standby's tries for the lead
_STUCK_SECONDS = 10
_CHECKPOINT_SECONDS = 0.5
_CLOSE_MICROS = 150_000  # housekeeping does not start this soon before a timer
_QUIET_MICROS = 5 * SECOND

# While recovering, the view is still the committed state. On standby another server may have moved on.
Status = Literal["standby", "recovering", "ready"]


class Listener(Protocol):
    def committed(self, entries: list[Entry]) -> None: ...

    def status_changed(self) -> None: ...


class _Task(NamedTuple):
    work: Callable[[Ledger], Any]
    via: Via


class _Job(NamedTuple):
    what: Request | EngineTask | _Task
    future: asyncio.Future[Any]
    arrived: float


class Desk:
    view: View

    def __init__(self, writer: Writer) -> None:
        self.clock, self.database, self.rulebooks = writer.clock, writer.database, writer.rulebooks
        self.status: Status = "standby"
        self.listeners: list[Listener] = []
        self.metrics = Metrics()
        self._writer = writer
        self._jobs: queue.SimpleQueue[_Job | None] = queue.SimpleQueue()
        self._stopping = False
        self._last_turn = time.monotonic()
        self._cause = ""  # of the last failure, until the desk is ready again
        self._disk_is_full = False
        self._thread = threading.Thread(target=self._run, name="writer", daemon=True)
        self.metrics.queue_depth.set_function(self._jobs.qsize)
        self.metrics.ready.set_function(lambda: self.ready)
        self.metrics.clock_offset.set_function(lambda: (self.clock.now() - wall_time()) / SECOND)

    @property
    def ready(self) -> bool:
        return self.status == "ready" and not self._stopping and time.monotonic() - self._last_turn < _STUCK_SECONDS

    @property
    def is_quiet(self) -> bool:
        """No ticket is open, and no order has changed for some seconds."""
        return not self.view.tickets and self.clock.now() - self.view.last_order_at > _QUIET_MICROS

    async def start(self) -> None:
        """Returns after the first try for the lead, won or not."""
        self._loop = asyncio.get_running_loop()
        self._tried = asyncio.Event()
        self._thread.start()
        await self._tried.wait()

    async def stop(self) -> None:
        """Finishes what has been accepted."""
        self._stopping = True
        self._jobs.put(None)
        await asyncio.to_thread(self._thread.join, _STUCK_SECONDS)

    async def submit(self, user: str, command: AnyCommand, via: Via = "api", key: str | None = None) -> Entry:
        """Returns once the command is committed. A refusal is committed too, and then raised."""
        check_storable(command, key)
        entry: Entry = await self._enqueue(Request(user, command, via, key))
        if entry.refusal:
            raise Refused.of(entry.refusal)
        return entry

    def add_participant(self, participant: TransactionParticipant) -> None:
        """Before the desk starts."""
        self._writer.participant = participant

    def send(self, task: EngineTask) -> asyncio.Future[object]:
        """It takes its place in the queue before this returns."""
        return self._enqueue(task)

    async def perform(self, work: Callable[[Ledger], T], via: Via = "page") -> T:
        result: T = await self._enqueue(_Task(work, via))
        return result

    async def read(self, query: Callable[[Connection], T]) -> T:
        def run() -> T:
            with self.database.reading() as connection:
                return query(connection)

        return await asyncio.to_thread(run)

    async def listings(self, records: Sequence[Priced]) -> Listings:
        """The contract that each record was about."""
        found, missing = live_listings(self.view.instruments, records)
        return await self.read(lambda db: listings_of(db, self.view.instruments, records)) if missing else found

    async def listing(self, symbol: str) -> Instrument:
        """The live one, or else the last that had this symbol."""
        if found := self.view.instruments.get(symbol) or await self.read(lambda db: latest_listing(db, symbol)):
            return found
        raise not_found("instrument", symbol, "symbol")

    async def rehearse(self, ask: Callable[[State, Connection], T]) -> T:
        """What the engine's checks would say now, of what has been committed."""
        now = self.clock.now()
        return await self.read(lambda connection: ask(self.view.rehearsal(self.rulebooks, connection, now), connection))

    async def read_in_turn(self, query: Callable[[Connection], T]) -> T:
        """Asking through the writer puts the question behind anything that is still in its queue."""
        return await self.perform(lambda ledger: query(ledger.connection))

    async def lull(self, patience_seconds: float = 5) -> None:
        """For work that can wait: returns when no timer is close, or when its patience is out."""
        give_up = time.monotonic() + patience_seconds
        while self.ready and self._timer_is_close() and time.monotonic() < give_up:
            await asyncio.sleep(0.05)

    def _timer_is_close(self) -> bool:
        return self._writer.engine.state.timers.next_due - self.clock.now() < _CLOSE_MICROS

    def _enqueue(self, what: Request | EngineTask | _Task) -> asyncio.Future[Any]:
        if not self.ready:
            raise disk_full() if self._disk_is_full else unavailable()
        if self._jobs.qsize() >= MAX_QUEUE:
            raise unavailable(f"The desk is busy: {MAX_QUEUE:,} commands are waiting.")
        future = self._loop.create_future()
        self._jobs.put(_Job(what, future, time.monotonic()))
        return future

    # The writer's thread.

    def _run(self) -> None:
        leading = False
        while not (self._stopping and self._jobs.empty()):
            if not leading and not self._stopping:
                leading = self._recover()
            self._last_turn = time.monotonic()
            jobs = self._take(leading)
            try:
                if leading:
                    self._work(jobs)
            except Exception as error:
                leading = False
                self._stand_down(error)
            self._refuse(jobs)
            # On a link that hangs, each try for the lead takes seconds. Nobody should wait for those.
            while not self._writer.lease.held and not self._jobs.empty():
                self._refuse(self._take(leading=False))
        self._writer.lease.release()

    def _refuse(self, jobs: list[_Job]) -> None:
        if jobs:
            refusal = disk_full if self._disk_is_full else partial(unavailable, "The command could not be stored.")
            self._post(self._answer, jobs, [refusal() for _ in jobs], [])

    def _take(self, leading: bool) -> list[_Job]:
        wait = (self._writer.engine.state.timers.next_due - self.clock.now()) / SECOND if leading else _IDLE_SECONDS
        jobs: list[_Job] = []
        try:
            job = self._jobs.get(timeout=min(max(wait, 0), _IDLE_SECONDS))
            while job:
                jobs.append(job)
                job = self._jobs.get_nowait() if len(jobs) < _MAX_BATCH else None
        except queue.Empty:
            pass
        return jobs

    def _work(self, jobs: list[_Job]) -> None:
        """Takes each job off the list as it is answered, so what a failure leaves is what it must refuse."""
        commands = [job for job in jobs if not isinstance(job.what, _Task)]
        if commands or self._writer.has_work():
            answers, entries = self._writer.execute([job.what for job in jobs if not isinstance(job.what, _Task)])
            jobs[:] = [job for job in jobs if isinstance(job.what, _Task)]
            self._post(self._answer, commands, answers, entries)
        elif not jobs:
            self._writer.lease.keep_alive()
        while jobs and isinstance(task := jobs[0].what, _Task):
            try:
                result, entries = self._writer.perform(partial(run_task, task.work), task.via)
            except TaskFailed as failed:
                result, entries = failed.answer, []
            self._post(self._answer, [jobs.pop(0)], [result], entries)
        if self._last_turn > self._writer.checkpointed_at + _CHECKPOINT_SECONDS and not self._timer_is_close():
            self._writer.checkpoint()

    def _recover(self) -> bool:
        view = None
        try:
            view = self._writer.recover()
            self._cause = "" if view else self._cause
            self._disk_is_full = False
        except Exception as error:
            self._stand_down(error)
        self._post(self._changed, "ready" if view else self._waiting_status(), view)
        return view is not None

    def _stand_down(self, error: Exception) -> None:
        if self.status == "ready" or not self._tried.is_set():
            self.metrics.failed_commits.inc()
            log.error("the writer stopped, and will recover from the database: %s", describe(error), exc_info=error)
        elif describe(error) != self._cause:
            log.error("this server cannot take the lead: %s", describe(error), exc_info=error)
        self._cause = describe(error)
        self._disk_is_full = is_disk_full(error)
        if isinstance(error, Deposed):
            self._writer.lease.release()
        self._writer.lease.disconnect()
        self._post(self._changed, self._waiting_status(), None)

    def _waiting_status(self) -> Status:
        return "recovering" if self._writer.lease.held and hasattr(self, "view") else "standby"

    def _post(self, callback: Callable[..., None], *arguments: object) -> None:
        self._loop.call_soon_threadsafe(callback, *arguments)

    # Back on the event loop.

    def _answer(self, jobs: list[_Job], results: Sequence[object], entries: list[Entry]) -> None:
        self.view.apply(entries)
        now = time.monotonic()
        for job, result in zip(jobs, results, strict=True):
            if isinstance(job.what, Request):
                self.metrics.command_seconds.observe(now - job.arrived)
            if job.future.cancelled():
                continue
            if isinstance(result, Refused):
                job.future.set_exception(result)
            else:
                job.future.set_result(result)
        for entry in entries:
            if entry.happening == "timer":
                self.metrics.timer_lateness.observe((self.clock.now() - entry.at) / SECOND)
        for listener in self.listeners if entries else ():
            listener.committed(entries)

    def _changed(self, status: Status, view: View | None) -> None:
        if view:
            self.view = view
        if status != self.status or not self._tried.is_set():
            self.status = status
            log.info("the desk is %s", "on standby" if status == "standby" else status)
            for listener in self.listeners:
                listener.status_changed()
        self._tried.set()
