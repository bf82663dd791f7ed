"""The engine joined to the database. It has no thread of its own."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import NamedTuple, Protocol, TypeVar

from sqlalchemy import Connection

from app.core.commands import AnyCommand
from app.core.crossing.rulebook import Rulebook
from app.core.engine import Engine, receipt_name
from app.core.entries import Entry, Via
from app.core.records.users import User
from app.desk.clock import Clock
from app.desk.view import View
from app.store.archive import StoredArchive, latest_time, load_snapshot
from app.store.database import Database, write_transaction
from app.store.errors import StoreError
from app.store.journal import GENESIS, Ledger, entries_after
from app.store.lease import Lease
from app.store.listings import groups_in_use

T = TypeVar("T")

_LONGEST_UNCHECKPOINTED_SECONDS = 10  # a backstop: the desk does it sooner, between timers


class Request(NamedTuple):
    user: str
    command: AnyCommand
    via: Via = "api"
    key: str | None = None


class EngineTask(NamedTuple):
    """A participant's own work, done in its turn among the commands. It is given the time, and may use the engine."""

    run: Callable[[int], None]
    receipts: Sequence[str] = ()  # of the commands that it is likely to give


class TransactionParticipant(Protocol):
    """A gateway whose own records must commit with the entries that they answer."""

    def recovered(self, engine: Engine, connection: Connection) -> None: ...

    def catch_up(self, ledger: Ledger) -> bool:
        """Follow some of what was journalled without it. True if there is more."""

    def conclude(self, may_act: bool) -> None:
        """Follow the engine's new entries. The engine must not be used in the middle of a sweep."""

    def store(self, ledger: Ledger) -> None: ...

    def committed(self) -> None: ...


_NO_ANSWER = Entry(0, "", "server", [])


class Writer:
    """If a call raises, memory may be ahead of the database: call `recover` before anything else."""

    def __init__(self, database: Database, rulebooks: Mapping[str, Rulebook], clock: Clock) -> None:
        self.database = database
        self.rulebooks = rulebooks
        self.clock = clock
        self.lease = Lease(database)
        self.head = GENESIS
        self.participant: TransactionParticipant | None = None
        self.checkpointed_at = time.monotonic()
        self._held_at: int | None = None
        with database.reading() as connection:
            self._check_rulebooks(connection)

    def recover(self) -> View | None:
        """Take the lead and load what is open. None means that another server leads."""
        self.lease.disconnect()
        if not self.lease.acquire():
            return None
        connection = self.lease.connection
        with write_transaction(connection), self.lease.pulse.busy():
            self._check_rulebooks(connection)
            self.clock.not_before(latest_time(connection))
            snapshot = load_snapshot(connection)
            self._archive = StoredArchive(connection)
            ledger = Ledger(connection, self.clock.now())
            self.engine = Engine(self.rulebooks, ledger.now, snapshot, self._archive)
            view = View(snapshot, connection, ledger.now)
            ledger.append(self.engine.entries)
        self.head = ledger.head
        self.engine.flushed()
        view.apply(ledger.written)
        while self.engine.state.timers.next_due <= ledger.now:  # a session ended while it was down
            with self._ledger() as part:
                self.engine.advance_some(ledger.now)
                part.append(self.engine.entries)
            self.engine.flushed()
            view.apply(part.written)
        # The waits started again before all that. If it took long, it is a stall, and they start again after it.
        self._last_stamp, self._held_at = ledger.now, None
        if self.participant:
            self._recover_participant(self.participant)
            view.apply(self.execute([])[1])
        return view

    def _recover_participant(self, participant: TransactionParticipant) -> None:
        with self._ledger() as ledger:
            participant.recovered(self.engine, ledger.connection)
        behind = True
        while behind:
            with self._ledger() as ledger:
                behind = participant.catch_up(ledger)

    def execute(self, requests: Sequence[Request | EngineTask]) -> tuple[list[Entry], list[Entry]]:
        """Commit the commands, and any timers that are due. Returns the answers and the new entries.

        That is one transaction, unless many orders end: each large part of that is committed by itself.
        """
        answers: list[Entry] = []
        written: list[Entry] = []
        finished = False
        while not finished:
            with self._ledger() as ledger:
                finished = self._decide(requests[len(answers) :], answers)
                if self.participant:
                    self.participant.conclude(finished)
                ledger.append(self.engine.entries)
                if self.participant:
                    self.participant.store(ledger)
            self.engine.flushed()
            if self.participant:
                self.participant.committed()
            written += ledger.written
        return answers, written

    def _decide(self, requests: Sequence[Request | EngineTask], answers: list[Entry]) -> bool:
        self._archive.expect([name for each in requests for name in _receipts_of(each) if name])
        # Work that stopped part way goes on at the same instant, so that nothing comes between its parts.
        now, self._held_at = self._held_at, None
        for request in requests:
            now = now or self._stamp()
            if (answer := self._attempt(request, now)) is None:
                self._held_at = now
                return False
            answers.append(answer)
            now = None
        now = now or self._stamp()
        self._held_at = None if self.engine.advance_some(now) else now
        return self._held_at is None

    def _attempt(self, request: Request | EngineTask, now: int) -> Entry | None:
        if isinstance(request, Request):
            return self.engine.attempt(request.user, request.command, now, request.via, request.key)
        if not self.engine.advance_some(now):
            return None
        request.run(now)
        return _NO_ANSWER

    def checkpoint(self) -> None:
        self.lease.checkpoint()
        self.checkpointed_at = time.monotonic()

    def perform(self, task: Callable[[Ledger], T], via: Via = "server") -> tuple[T, list[Entry]]:
        """Commit work that the engine has no part in. If it fails, memory is still right."""
        with self._ledger(via) as ledger:
            result = task(ledger)
        # A user who has just been disabled loses their orders before anybody is told that it is done.
        return result, ledger.written + (self.execute([])[1] if self._hear(ledger.written) else [])

    def has_work(self) -> bool:
        """Whether something has fallen due. An idle writer must ask often, or it will seem to have stalled."""
        return self._stamp() >= self.engine.state.timers.next_due or bool(self.engine.entries)

    def _hear(self, entries: list[Entry]) -> bool:
        users = [user for entry in entries for user in entry.all(User)]
        for user in users:
            self.engine.hear_of(user, self.clock.now())
        return any(user.event == "changed" for user in users)

    def _stamp(self) -> int:
        now, stall = self.clock.now(), self.clock.stall_micros
        if stall and now - self._last_stamp > stall:
            self.engine.resume(now)
        self._last_stamp = now
        return now

    @contextmanager
    def _ledger(self, via: Via = "server") -> Iterator[Ledger]:
        connection = self.lease.connection
        if time.monotonic() > self.checkpointed_at + _LONGEST_UNCHECKPOINTED_SECONDS:
            self.checkpoint()
        with write_transaction(connection), self.lease.pulse.busy():
            ledger = Ledger(connection, self.clock.now(), via)
            # The command line may add users, tokens and imported crosses meanwhile. Only another writer resumes.
            if ledger.head != self.head:
                self._catch_up(connection, ledger.head.seq)
            yield ledger
        self.head = ledger.head

    def _catch_up(self, connection: Connection, last: int) -> None:
        for seq in range(self.head.seq, max(last, self.head.seq + 1), 200):
            foreign = entries_after(connection, seq, 200)
            if not foreign or any(entry.happening for _, entry in foreign):
                raise Deposed("Another server has written to this data.")
            self._hear([entry for _, entry in foreign])

    def _check_rulebooks(self, connection: Connection) -> None:
        for name, group in groups_in_use(connection):
            if name not in self.rulebooks or group not in self.rulebooks[name].groups:
                raise StoreError(
                    f"Listed instruments use group “{group}” of rulebook “{name}”, which is not loaded. "
                    "Pass --rulebooks with the folder that defines it."
                )


class Deposed(StoreError):
    pass


def _receipts_of(request: Request | EngineTask) -> Sequence[str | None]:
    return (
        request.receipts
        if isinstance(request, EngineTask)
        else [receipt_name(request.user, request.command, request.key)]
    )
