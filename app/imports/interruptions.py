"""The server's task that flags each import whose process has gone."""

import asyncio
import logging
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial

from app.core.records.imports import ImportRun
from app.desk.background import Progress, in_process
from app.desk.desk import Desk
from app.imports.outside.older_files import find_half_imports, flag_half_imports
from app.imports.runs import flag_run
from app.imports.scratch import TemporaryCopy, remove_abandoned_copies
from app.store.errors import describe
from app.store.import_locks import import_lock_is_held
from app.store.import_runs import older_files_are_unchecked, unfinished_runs

log = logging.getLogger("crossdesk.imports")

_POLL_SECONDS = 1
_RETRY_SECONDS = 10


class ImportMonitor:
    def __init__(self, desk: Desk) -> None:
        self._desk = desk
        self._running_here: set[str] = set()
        self._older_files_checked = False

    @contextmanager
    def running(self, run: ImportRun) -> Iterator[None]:
        """Around an import from a page. Only the leader can store one, so any that is not running here is dead."""
        self._running_here.add(run.id)
        try:
            yield
        finally:
            self._running_here.discard(run.id)

    async def run(self) -> None:
        await asyncio.to_thread(remove_abandoned_copies)
        while True:
            try:
                if self._desk.ready:
                    await self._flag_interrupted()
                    await self._check_older_files()
            except Exception as error:
                log.error("could not look for unfinished imports: %s", describe(error), exc_info=error)
                await asyncio.sleep(_RETRY_SECONDS)
            await asyncio.sleep(_POLL_SECONDS)

    async def _flag_interrupted(self) -> None:
        for run in await self._desk.read(unfinished_runs):
            if run.status != "running" or await self._is_alive(run):
                continue
            if await self._desk.perform(partial(flag_run, run.id), "server"):
                log.warning("import %s, of %s, did not finish", run.id, run.subject)
                await asyncio.to_thread(remove_abandoned_copies)

    async def _is_alive(self, run: ImportRun) -> bool:
        if run.from_command_line:
            return await asyncio.to_thread(import_lock_is_held, self._desk.database, run.id)
        return run.id in self._running_here

    async def _check_older_files(self) -> None:
        if not self._older_files_checked and await self._desk.read(older_files_are_unchecked):
            with closing(TemporaryCopy()) as copy:
                work = partial(find_half_imports, copy.path)
                runs = [run async for run in in_process(work, self._desk.database, Progress())]
            await self._desk.perform(partial(flag_half_imports, runs), "server")
        self._older_files_checked = True
