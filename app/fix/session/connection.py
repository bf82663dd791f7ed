"""One logged-on client: takes its messages through the session layer, and queues what follows for the writer."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Generic, NamedTuple, Protocol, TypeVar

from app.access.credentials import Identity
from app.access.doorkeeper import Doorkeeper
from app.access.roles import OVERSEEING, TRADING
from app.core.refusals import Refused
from app.core.times import SECOND
from app.desk.clock import wall_time
from app.desk.desk import Desk
from app.desk.failures import unavailable
from app.desk.writer import EngineTask
from app.fix.log.recording import Transcript
from app.fix.session.admission import Admission
from app.fix.session.closing import client_read_everything
from app.fix.session.message_store import Item, Link, MessageStore
from app.fix.session.outlet import Outlet
from app.fix.session.protocol import AcceptLogon, Action, Close, Deliver, Resend, Send, Session
from app.fix.session.sequences import Sequences
from app.fix.wire.dictionary import Fields, Message
from app.fix.wire.tags import Tag

ROLES = TRADING | OVERSEEING
MAX_IN_FLIGHT = 100
_TICK_SECONDS = 0.1
_REST_SECONDS = 0.001  # after a session message, which the rate limit does not cover
_LAST_WRITE_SECONDS = 2
_NOTE_DELIVERY_EVERY = SECOND


class Application(Protocol):
    """What the session layer needs of the application above it. It is used on the writer's thread."""

    messages: MessageStore
    sequences: Sequences
    now: int

    def follow(self) -> None:
        """Report whatever has happened and has not been reported yet."""

    def leave(self, user: str) -> None:
        """This user's connection has ended."""


A = TypeVar("A", bound=Application)


@dataclass(frozen=True)
class GatewayContext(Generic[A]):
    """What all connections share."""

    desk: Desk
    application: A
    dispatch: Callable[["Connection[A]", Message], Awaitable[None]]
    doorkeeper: Doorkeeper
    note_fault: Callable[[str, str, str], None]  # the user, the kind, and the words


class _Step(NamedTuple, Generic[A]):
    work: Callable[[A], None]
    handled: int
    receipt: str | None


class Connection(Generic[A]):
    def __init__(
        self,
        context: GatewayContext[A],
        identity: Identity,
        admission: Admission,
        writer: asyncio.StreamWriter,
        transcript: Transcript,
    ) -> None:
        logon = admission.logon
        self.link = Link(identity)
        self.next_reset = admission.next_reset
        self._context = context
        self._admission = admission
        self._writer = writer
        self._transcript = transcript
        self._session = Session(logon, admission.next_in, wall_time())
        self._outlet = Outlet(context.desk, writer, (logon[Tag.TARGET_COMP_ID], identity.name), self._wrote, transcript)
        self._handled = admission.next_in  # every message before this one has been queued
        self._waiting: list[_Step[A]] = []
        self._unanswered = 0
        self._answered = asyncio.Event()
        self._attached = False
        self._broken = False
        self._aborted = False
        self._generation = -1
        self._over = asyncio.Event()
        self._noted_delivery = self._outlet.tracker.delivery
        self._noted_at = wall_time()
        self._counted = context.desk.metrics.fix_messages.labels("in")

    @property
    def is_ending(self) -> bool:
        return self._over.is_set()

    async def run(self, incoming: AsyncIterator[Fields | None]) -> None:
        writing = asyncio.create_task(self._outlet.run())
        tasks = [writing, *map(asyncio.create_task, (self._read(incoming), self._keep_time(), self._over.wait()))]
        try:
            await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            self._over.set()
            for task in tasks[1:]:
                task.cancel()
            await self._leave()
            if not self._writer.transport.is_closing():
                await asyncio.wait([writing], timeout=_LAST_WRITE_SECONDS)
        finally:
            for task in tasks:
                task.cancel()
            outcomes = await asyncio.gather(*tasks, return_exceptions=True)
        for each in outcomes:
            if isinstance(each, Exception) and not isinstance(each, Refused | OSError):
                raise each

    async def finish(self, reader: asyncio.StreamReader) -> None:
        """After `run`, records how much of our output reached the client."""
        tracker, application = self._outlet.tracker, self._context.application
        if not self._aborted and await client_read_everything(
            reader, self._writer, self._transcript, heard_logout=self._session.heard_logout
        ):
            tracker.ended_in_good_order()
        else:
            tracker.tick(wall_time(), self._session.last_heard)
        delivery = tracker.delivery
        await self._context.desk.send(
            EngineTask(lambda _now: application.sequences.note_delivery(self.link.user, delivery))
        )

    def put(self, items: list[Item]) -> None:
        if not self._outlet.put(items):
            self._context.note_fault(self.link.user, "slow", "It read too slowly, and was disconnected")
            self.abort()

    def log_out(self, why: str, *, is_fault: bool = True) -> None:
        if not self._session.is_over:
            for action in self._session.log_out(why):
                if is_fault or not isinstance(action, Close):
                    self._act(action)
        self._over.set()

    def abort(self) -> None:
        self._session.is_over = True
        self._aborted = True
        self._writer.transport.abort()
        self._over.set()

    async def _read(self, incoming: AsyncIterator[Fields | None]) -> None:
        await self._take(self._session.log_on(self._admission.logon, is_new_day=self._admission.is_new_day))
        async for fields in incoming:
            await self._check_access()
            if self._session.is_over:
                return
            self._counted.inc()
            if fields is None:
                self._context.note_fault(self.link.user, "garbled", "A garbled message was ignored")
            else:
                await self._take(self._session.receive(fields, wall_time()))

    async def _keep_time(self) -> None:
        while True:
            await asyncio.sleep(_TICK_SECONDS)
            await self._check_access()
            if self.next_reset and self.next_reset <= self._context.desk.clock.now():
                self.log_out("It is time for the daily reset. Log on again with MsgSeqNum 1", is_fault=False)
            now = wall_time()
            for action in self._session.tick(now):
                self._act(action)
            self._outlet.tracker.tick(now, self._session.last_heard)
            if now - self._noted_at >= _NOTE_DELIVERY_EVERY:
                self._noted_at = now
                self._note_delivery()

    def _note_delivery(self) -> None:
        delivery = self._outlet.tracker.delivery
        if delivery != self._noted_delivery:
            self._noted_delivery = delivery
            self.queue(lambda application: application.sequences.note_delivery(self.link.user, delivery))

    async def _check_access(self) -> None:
        doorkeeper = self._context.doorkeeper
        expired = self.link.identity.expires_at <= self._context.desk.clock.now()
        if (generation := doorkeeper.generation) != self._generation or expired:
            if not await doorkeeper.still_valid(self.link.identity):
                self.log_out("Your access has ended")
            self._generation = generation

    async def _take(self, actions: Iterable[Action]) -> None:
        for action in actions:
            if isinstance(action, Deliver):
                self._handled = self._session.expected
                await self._context.dispatch(self, action.message)
            elif isinstance(action, AcceptLogon):
                self._note_delivery()
                self.queue(partial(_accept_logon, self.link, action))
                self._handled = self._session.expected
                await asyncio.sleep(_REST_SECONDS if action.is_mid_session else 0)
            else:
                self._handled = self._session.expected
                self._act(action)
                await asyncio.sleep(0 if self._session.is_over else _REST_SECONDS)
            if self._unanswered >= MAX_IN_FLIGHT:
                await self._until_fewer_than(MAX_IN_FLIGHT)
        self._handled = self._session.expected

    def _act(self, action: Action) -> None:
        link = self.link
        if isinstance(action, Send | Close) and action.fault:
            self._context.note_fault(link.user, "rejected" if isinstance(action, Send) else "ended", action.fault)
        if isinstance(action, Send):
            self.queue(lambda application: application.messages.send(link.user, action.kind, action.body))
        elif isinstance(action, Resend):
            self.queue(lambda application: application.messages.resend(link, action))
        else:
            self._over.set()

    def queue(self, work: Callable[[A], None], receipt: str | None = None) -> None:
        """What arrived together goes to the writer together, and so shares a commit."""
        if not self._waiting:
            asyncio.get_running_loop().call_soon(self._hand_over)
        self._waiting.append(_Step(work, self._handled, receipt))
        self._unanswered += 1

    async def queue_and_wait(self, work: Callable[[A], None]) -> None:
        self.queue(work)
        await self._until_fewer_than(1)

    async def _until_fewer_than(self, count: int) -> None:
        while self._unanswered >= count:
            self._answered.clear()
            await self._answered.wait()

    def _hand_over(self) -> None:
        """Each step's incoming number commits with its work. Once one is lost, no later one may count as handled."""
        steps, self._waiting = self._waiting, []
        receipts = [each.receipt for each in steps if each.receipt]
        task = EngineTask(partial(_run, self._context.application, self.link, not self._attached, steps), receipts)
        try:
            if self._broken:
                raise unavailable()
            future = self._context.desk.send(task)
        except Refused:
            self._landed(len(steps), failed=True)
        else:
            self._attached = True
            future.add_done_callback(lambda done: self._landed(len(steps), failed=done.exception() is not None))

    def _landed(self, count: int, *, failed: bool) -> None:
        self._unanswered -= count
        self._answered.set()
        if failed:
            self._broken = True
            self.abort()

    async def _leave(self) -> None:
        application, link, desk = self._context.application, self.link, self._context.desk
        await self._until_fewer_than(1)
        handled = None if self._broken else self._handled

        def leave(now: int) -> None:
            application.follow()
            application.messages.outgoing[link].append(Close())
            if application.messages.links.get(link.user) is link:
                application.now = now
                application.leave(link.user)
                if handled:
                    application.messages.count_in(link.user, handled)

        # A recovery does this for every session by itself.
        while desk.status == "ready":
            with suppress(Refused):
                await desk.send(EngineTask(leave))
                return
            await asyncio.sleep(_TICK_SECONDS)

    def _wrote(self) -> None:
        self._session.last_sent = wall_time()


def _accept_logon(link: Link, logon: AcceptLogon, application: Application) -> None:
    application.sequences.accept(link, logon, application.now)


def _run(application: A, link: Link, attaching: bool, steps: list[_Step[A]], now: int) -> None:
    """The first step is the Logon's answer, so no report precedes that."""
    application.follow()
    if attaching:
        application.messages.attach(link)
    if application.messages.links.get(link.user) is link:
        application.now = now
        for step in steps:
            application.messages.count_in(link.user, step.handled)
            step.work(application)
            application.follow()
