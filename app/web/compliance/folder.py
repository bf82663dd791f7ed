"""Where an officer drops a day's files in one place."""

import asyncio
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from typing import NamedTuple

from fastapi import Response
from starlette.datastructures import UploadFile

from app.access.roles import COMPLIANCE
from app.compliance.evidence.folder_review import Gap, review_crosses
from app.compliance.review import periods
from app.core.records.imports import ImportRun
from app.core.refusals import invalid
from app.desk.background import Progress, ask_parent, in_process
from app.imports.folder.files import HIDDEN, File, Outcome, checked_zone, is_hidden, left_out
from app.imports.folder.loading import Folder, import_folder
from app.imports.intake import MAX_INTAKE_BYTES, Task
from app.imports.log import ImportResult, log_import
from app.imports.options import Options
from app.imports.scratch import TemporaryCopy
from app.store.database import Database
from app.text.encodings import storable
from app.text.file_names import safe_file_name
from app.web.common.importing import import_monitor
from app.web.common.pages import PageRequest, SignedIn
from app.web.common.routing import MAX_BODY_BYTES, Routes
from app.web.compliance.folder_report import gaps_of, in_reading_order

routes = Routes("/compliance")

MOST_FILES = 2000  # Cisco can write one a minute


class Dropped(NamedTuple):
    files: list[Outcome]
    counts: dict[str, int]
    gaps: list[Gap]
    days: list[str]


@routes.get("/import/files", COMPLIANCE)
async def drop_page(request: SignedIn) -> Response:
    return request.page("compliance/folder.html", most_files=MOST_FILES)


@routes.post("/import/files", COMPLIANCE, max_body=MAX_INTAKE_BYTES + MAX_BODY_BYTES)
async def drop_files(request: SignedIn) -> Response:
    await request.http.form(max_files=MOST_FILES)
    form = await request.form()
    uploads = [each for each in form.values.getlist("file") if isinstance(each, UploadFile) and each.filename]
    if not uploads:
        raise invalid("file", "Choose the files, or drop them here.")
    options = form.parse(form.given("zone", "date_order") | {"update": bool(form.text("update"))}, Options)
    checked_zone(options.zone)
    copy = TemporaryCopy()
    try:
        files, hidden = await asyncio.to_thread(_copy_all, uploads, copy)
        folder = Folder(files, options, request.desk.rulebooks, request.user, request.now)
        work = partial(_take, request, folder, hidden, copy)
        return request.follow(request.services.jobs.start(request.user, "compliance/folder_result.html", work))
    except BaseException:
        copy.close()
        raise


def _copy_all(uploads: list[UploadFile], copy: TemporaryCopy) -> tuple[list[File], list[Outcome]]:
    """On disk they are only numbered, so that no name of the user's becomes a path."""
    files, hidden = [], []
    for upload in sorted(uploads, key=lambda each: each.filename or ""):
        name = (upload.filename or "").rpartition("/")[2]
        if is_hidden(name):
            hidden.append(left_out(storable(name), HIDDEN))
        else:
            files.append(File(copy.add(upload.file), storable(name), safe_file_name(name)))
    return files, hidden


async def _take(
    request: PageRequest, folder: Folder, hidden: list[Outcome], copy: TemporaryCopy, progress: Progress
) -> Dropped:
    with closing(copy), ExitStack() as current_run:

        async def answer(question: Task | ImportRun | ImportResult | None) -> object:
            if question is None:
                current_run.close()
            elif isinstance(question, ImportRun):
                current_run.enter_context(import_monitor(request).running(question))
            elif isinstance(question, ImportResult):
                log_import(question, "page")
            else:
                await request.desk.lull()
                return await request.perform(question)
            return None

        progress.begin("Waiting for another import")
        async with request.services.importing:
            progress.begin("Starting")
            work = partial(_import_and_judge, folder, hidden, request.preferences.zone)
            (dropped,) = [each async for each in in_process(work, request.desk.database, progress, answer)]
    return dropped


def _import_and_judge(
    folder: Folder, hidden: list[Outcome], zone: str, database: Database, progress: Progress
) -> Iterator[Dropped]:
    """It runs in another process, and asks the server for each write."""
    ask = partial(ask_parent, progress)

    @contextmanager
    def running(run: ImportRun) -> Iterator[None]:
        ask(run)
        try:
            yield
        finally:
            ask(None)

    outcomes, keys = import_folder(folder, database, ask, running, progress, ended=ask)
    files = in_reading_order(outcomes + hidden)
    review = review_crosses(keys, folder.rulebooks, database, progress)
    days = sorted({periods.name_at(each.summary.at, zone) for each in review.crosses})
    yield Dropped(files, review.counts, gaps_of(files, review), days)
