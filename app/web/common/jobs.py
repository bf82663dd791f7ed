"""Long work that a page follows by polling."""

import logging
import secrets
from collections.abc import AsyncGenerator, Awaitable, Callable, Iterator
from contextlib import aclosing, contextmanager
from typing import TypeVar

from app.core.refusals import Refused, not_found
from app.desk.background import Progress, Tasks, Work, in_process
from app.desk.failures import disk_full, internal
from app.store.database import Database
from app.store.errors import describe, is_disk_full

T = TypeVar("T")
log = logging.getLogger("crossdesk.web")

_KEPT_PER_USER = 4


class Job:
    def __init__(self, user: str, template: str) -> None:
        self.id = secrets.token_hex(8)
        self.user = user
        self.template = template  # shows `result`
        self.progress = Progress()
        self.finished = False
        self.result: object = None
        self.error = ""

    @contextmanager
    def running(self) -> Iterator[None]:
        self.error = "It was interrupted. Try again."
        try:
            yield
            self.error = ""
        except Refused as refused:
            self.error = refused.refusal.detail
            raise
        except Exception as error:
            refusal = disk_full() if is_disk_full(error) else internal()
            self.error = refusal.refusal.detail
            raise
        finally:
            self.finished = True

    async def stream(self, work: Work[T], database: Database) -> AsyncGenerator[T, None]:
        """For a download, which runs only as far as the browser reads it."""
        self.progress.begin("Starting")
        with self.running():
            async with aclosing(in_process(work, database, self.progress)) as made:
                async for item in made:
                    yield item


class Jobs:
    def __init__(self, tasks: Tasks) -> None:
        self._tasks = tasks
        self._by_user: dict[str, dict[str, Job]] = {}

    def add(self, user: str, template: str) -> Job:
        theirs = self._by_user.setdefault(user, {})
        if len(theirs) >= _KEPT_PER_USER:
            # A job with no stage is a download that the browser never asked for.
            idle = next((job for job in theirs.values() if job.finished or not job.progress.stage), None)
            if idle is None:
                raise Refused("rate_limited", f"You have {_KEPT_PER_USER} long jobs running.", "Wait for one to end.")
            del theirs[idle.id]
        job = Job(user, template)
        theirs[job.id] = job
        return job

    def start(self, user: str, template: str, work: Callable[[Progress], Awaitable[object]]) -> Job:
        job = self.add(user, template)
        job.progress.begin("Starting")

        async def run() -> None:
            try:
                with job.running():
                    job.result = await work(job.progress)
            except Refused:
                return
            except Exception as error:
                log.error("a job failed: %s", describe(error), exc_info=error)

        self._tasks.spawn(run())
        return job

    def get(self, user: str, job_id: str) -> Job:
        job = self._by_user.get(user, {}).get(job_id)
        if job is None:
            raise not_found("job", job_id)
        return job
