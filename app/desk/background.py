"""Long work, which must not delay trading."""

import asyncio
import multiprocessing
import os
import signal
import time
from collections.abc import AsyncGenerator, Callable, Coroutine, Iterable
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any, TypeVar

from app.core.refusals import Refusal, Refused
from app.store.database import Database
from app.store.errors import describe

T = TypeVar("T")

_REPORT_SECONDS = 0.2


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


async def in_process(work: Work[T], database: Database, progress: Progress) -> AsyncGenerator[T, None]:
    """Yields what `work` yields. It runs in a process of low priority, since a thread would take turns with
    the writer for the interpreter. It may only read, and what it yields should be small."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe(duplex=False)
    process = context.Process(target=_work_apart, args=(work, database, theirs), daemon=True)
    try:
        with theirs:
            await asyncio.to_thread(process.start)
        while True:
            while not ours.poll():
                await asyncio.sleep(0.01)
            kind, value = await asyncio.to_thread(ours.recv)
            if kind == "done":
                return
            if kind == "refused":
                raise Refused.of(value)
            if kind == "progress":
                progress.stage, progress.done, progress.total = value
            else:
                yield value
    finally:
        if process.pid:
            process.kill()


class _PipedProgress(Progress):
    def __init__(self, pipe: Connection) -> None:
        super().__init__()
        self._pipe, self._report_at = pipe, 0.0

    def reach(self, done: int, total: int) -> None:
        super().reach(done, total)
        if not done or time.monotonic() > self._report_at:
            self._pipe.send(("progress", (self.stage, done, total)))
            self._report_at = time.monotonic() + _REPORT_SECONDS


def _work_apart(work: Work[Any], database: Database, pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the server, which then ends this
    if hasattr(os, "nice"):
        os.nice(10)
    with suppress(BrokenPipeError):
        try:
            for item in work(database, _PipedProgress(pipe)):
                pipe.send(("item", item))
            pipe.send(("done", None))
        except Refused as refused:
            pipe.send(("refused", refused.refusal))
        except Exception as error:
            pipe.send(("refused", Refusal("unavailable", f"The work failed: {describe(error)}.", "Try again.")))


class Tasks:
    """Keeps background tasks alive, and ends them together."""

    def __init__(self) -> None:
        self._running: set[asyncio.Task[None]] = set()

    def spawn(self, work: Coroutine[Any, Any, None]) -> None:
        task = asyncio.create_task(work)
        self._running.add(task)
        task.add_done_callback(self._running.discard)

    async def cancel(self) -> None:
        for task in self._running:
            task.cancel()
        await asyncio.gather(*self._running, return_exceptions=True)
