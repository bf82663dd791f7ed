"""Long work that must not delay trading, and its progress."""

import asyncio
import time
from collections.abc import Coroutine
from typing import Any

_WORK_SECONDS = 0.002
_REST_SECONDS = 0.001


class Progress:
    """Python runs one thread at a time, so long work reports here and is made to rest between slices."""

    def __init__(self, *, polite: bool = True) -> None:
        self.stage = ""
        self.done = 0
        self.total = 0
        self._polite = polite
        self._rest_at = 0.0

    def begin(self, stage: str, total: int = 0) -> None:
        self.stage, self.done, self.total = stage, 0, total

    def step(self) -> None:
        self.reach(self.done + 1, self.total)

    def reach(self, done: int, total: int) -> None:
        self.done, self.total = done, total
        if self._polite and time.monotonic() > self._rest_at:
            time.sleep(_REST_SECONDS)
            self._rest_at = time.monotonic() + _WORK_SECONDS


class Tasks:
    """Keeps background tasks alive, and ends them together."""

    def __init__(self) -> None:
        self._running: set[asyncio.Task[None]] = set()

    def spawn(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        task = asyncio.create_task(work)
        self._running.add(task)
        task.add_done_callback(self._running.discard)
        return task

    async def cancel(self) -> None:
        for task in self._running:
            task.cancel()
        await asyncio.gather(*self._running, return_exceptions=True)
