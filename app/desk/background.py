"""Long work, which must not delay trading."""

import asyncio
import logging
import multiprocessing
import os
import signal
import time
from collections.abc import AsyncGenerator, Awaitable, Callable, Coroutine, Iterable
from contextlib import suppress
from functools import partial
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from typing import Any, NamedTuple, TypeVar

from app.core.refusals import Refusal, Refused
from app.desk.failures import disk_full
from app.store.database import Database
from app.store.errors import cause_of, describe, is_disk_full

T = TypeVar("T")
log = logging.getLogger("crossdesk.desk")

_REPORT_SECONDS = 0.2
_EXIT_SECONDS = 5


class Progress:
    def __init__(self) -> None:
        self.stage = ""
        self.done = 0
        self.total = 0

    def begin(self, stage: str, total: int = 0) -> None:
        self.stage = stage
        self.reach(0, total)

    def step(self) -> None:
        self.reach(self.done + 1, self.total)

    def reach(self, done: int, total: int) -> None:
        self.done, self.total = done, total


Work = Callable[[Database, Progress], Iterable[T]]


async def in_process(
    work: Work[T], database: Database, progress: Progress, answer: Callable[[Any], Awaitable[object]] | None = None
) -> AsyncGenerator[T, None]:
    """Yields what `work` yields. It runs in a process of low priority, since a thread would take turns with
    the writer for the interpreter. It may only read, and what it yields should be small.

    Work that needs something written meanwhile calls `ask_parent`, and `answer` does it.
    """
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_work_apart, args=(theirs,), daemon=True)
    try:
        with theirs:
            await asyncio.to_thread(process.start)
        # As an argument of the process, a large upload would block `start` for ever if the child died first.
        await asyncio.to_thread(ours.send, (work, database))
        while True:
            while not ours.poll():
                await asyncio.sleep(0.01)
            kind, value = await asyncio.to_thread(ours.recv)
            if kind == "done":
                return
            if kind == "refused":
                raise Refused.of(value)
            if kind == "failed":
                raise _report(work, value)
            if kind == "progress":
                progress.stage, progress.done, progress.total = value
            elif kind == "asked" and answer:
                await asyncio.to_thread(ours.send, await answer(value))
            else:
                yield value
    except (EOFError, OSError) as error:
        raise _report(work, await _why_lost(process, error)) from None
    finally:
        if process.pid:
            process.kill()


class _Failure(NamedTuple):
    cause: str  # for the log
    refusal: Refusal  # for the user


def _report(work: Work[Any], failure: _Failure) -> Refused:
    # Only the function's name is logged: its arguments can hold a whole file.
    function = work.func if isinstance(work, partial) else work
    name = getattr(function, "__name__", type(function).__name__)
    log.error("the child process for %s failed: %s", name, failure.cause)
    return Refused.of(failure.refusal)


def _failure_of(error: Exception) -> _Failure:
    cause = cause_of(error)
    if is_disk_full(error):
        return _Failure(cause, disk_full().refusal)
    return _Failure(cause, Refusal("unavailable", f"The work failed: {describe(error)}.", "Try again."))


async def _why_lost(process: BaseProcess, error: Exception) -> _Failure:
    """The child never started, or its pipe closed before the work was done."""
    if not process.pid:
        return _failure_of(error)
    await asyncio.to_thread(process.join, _EXIT_SECONDS)
    if process.exitcode is None:
        return _failure_of(error)
    ending = ending_of(process.exitcode)
    reason = f"The work stopped before it was done, because its process {ending}."
    next_step = "Try again. If it stops again, tell the server's operator: it may be short of memory."
    return _Failure(f"it {ending}", Refusal("unavailable", reason, next_step))


def ending_of(status: int) -> str:
    """How a process ended, in words."""
    return f"was killed by signal {-status}" if status < 0 else f"exited with status {status}"


class _PipedProgress(Progress):
    def __init__(self, pipe: Connection) -> None:
        super().__init__()
        self._pipe, self._report_at = pipe, 0.0

    def reach(self, done: int, total: int) -> None:
        super().reach(done, total)
        if not done or time.monotonic() > self._report_at:
            self._pipe.send(("progress", (self.stage, done, total)))
            self._report_at = time.monotonic() + _REPORT_SECONDS

    def ask(self, question: object) -> Any:
        self._pipe.send(("asked", question))
        return self._pipe.recv()


def ask_parent(progress: Progress, question: object) -> Any:
    """For work that `in_process` runs. It waits for the answer."""
    if not isinstance(progress, _PipedProgress):
        raise TypeError("only work in a process of its own has a parent to ask")
    return progress.ask(question)


def _work_apart(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the server, which then ends this
    if hasattr(os, "nice"):
        os.nice(10)
    with suppress(ConnectionError):
        try:
            work, database = pipe.recv()
            for item in work(database, _PipedProgress(pipe)):
                pipe.send(("item", item))
            pipe.send(("done", None))
        except Refused as refused:
            pipe.send(("refused", refused.refusal))
        except Exception as error:
            pipe.send(("failed", _failure_of(error)))


class Tasks:
    """Keeps background tasks alive, and ends them together."""

    def __init__(self) -> None:
        self._running: set[asyncio.Task[None]] = set()

    def spawn(self, work: Coroutine[Any, Any, None]) -> None:
        task = asyncio.create_task(work, name=getattr(work, "__qualname__", None))
        self._running.add(task)
        task.add_done_callback(self._ended)

    def _ended(self, task: asyncio.Task[None]) -> None:
        self._running.discard(task)
        if not task.cancelled() and (error := task.exception()):
            log.error("the background task %s failed: %s", task.get_name(), describe(error), exc_info=error)

    async def cancel(self) -> None:
        for task in self._running:
            task.cancel()
        await asyncio.gather(*self._running, return_exceptions=True)
