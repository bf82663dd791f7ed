"""Importing calls, chats and mail, and a table of contacts."""

import asyncio
from contextlib import aclosing, closing
from functools import partial
from typing import NamedTuple

from fastapi import Response
from msgspec.structs import replace

from app.access.roles import COMPLIANCE
from app.core.refusals import Refused
from app.desk.background import Progress, in_process
from app.imports import sources
from app.imports.communications import intake
from app.imports.communications.intake import Report
from app.imports.communications.sources import table_matching
from app.imports.contacts import ContactsReport, plan_contacts, write_contacts
from app.imports.intake import MAX_INTAKE_BYTES, Intake
from app.imports.log import logged_import
from app.imports.matching import Matching
from app.imports.options import Choices, Options
from app.imports.runs import begin_run, new_run, sha256_of
from app.imports.scratch import TemporaryCopy
from app.store.contacts import load_directory
from app.store.import_runs import unfinished_runs
from app.text.file_names import safe_file_name
from app.web.common.forms import Form
from app.web.common.importing import copy_to_disk, import_monitor, match_monitor
from app.web.common.pages import PageRequest, SignedIn
from app.web.common.routing import MAX_BODY_BYTES, Routes

routes = Routes("/compliance")


class Outcome(NamedTuple):
    report: Report | None  # None if the file was refused
    refusal: str
    matching: Matching | None  # a table's headings, to be matched to our columns


@routes.get("/import/communications", COMPLIANCE)
async def import_page(request: SignedIn) -> Response:
    unfinished = [run for run in await request.desk.read(unfinished_runs) if run.kind == "communications"]
    return request.page("compliance/communications_import.html", unfinished=unfinished)


@routes.post("/import/communications", COMPLIANCE, max_body=MAX_INTAKE_BYTES + MAX_BODY_BYTES)
async def import_communications(request: SignedIn) -> Response:
    form = await request.form()
    file_name, file = form.file()
    options, storing = _options(form), form.text("do") == "import"
    copy = await copy_to_disk(file)
    taken = Intake(copy.path, safe_file_name(file_name), options, request.user, request.now, storing)
    try:
        work = partial(_take, request, taken, copy)
        return request.follow(request.services.jobs.start(request.user, "compliance/communications_report.html", work))
    except Refused:
        copy.close()
        raise


@routes.post("/import/contacts", COMPLIANCE, max_body=sources.MAX_FILE_BYTES + MAX_BODY_BYTES)
async def import_contacts(request: SignedIn) -> Response:
    form = await request.form()
    data, options = await form.file()[1].read(sources.MAX_FILE_BYTES + 1), _options(form)

    async def work(_progress: Progress) -> ContactsReport:
        return await store_contacts(request, data, options)

    return request.follow(request.services.jobs.start(request.user, "compliance/contacts_report.html", work))


async def store_contacts(request: PageRequest, data: bytes, options: Options) -> ContactsReport:
    with logged_import("contacts", "page") as result:
        report = await request.desk.read(partial(plan_contacts, data, options, request.user, request.now))
        await request.perform(partial(write_contacts, request.user, report.contacts))
        result.counts = report.counts
    report.stored = True
    report.appeared = await match_monitor(request).match_again(request.user)
    return report


async def store_communications(request: PageRequest, taken: Intake, progress: Progress) -> Report:
    report = Report(stored=True)
    sha256 = await asyncio.to_thread(sha256_of, taken.path)
    run = new_run("communications", taken.name, sha256, taken.options, taken.user, taken.now)
    with logged_import(run.kind, "page") as result, import_monitor(request).running(run):
        await request.perform(partial(begin_run, run))
        try:
            await _read(request, taken, report, progress)
        except Refused as refused:
            await request.perform(partial(intake.end_with_refusal, run, report, refused))
            raise
        await match_monitor(request).match_again(request.user)
        await request.perform(partial(intake.end_with_report, run, report))
        result.counts = report.counts
    return report


def _options(form: Form) -> Options:
    options = form.parse(form.given("zone", "date_order", "encoding", "sheet"), Options)
    places = [name.removeprefix("column-") for name in form.values if name.startswith("column-") and form.text(name)]
    columns = {form.text(f"heading-{place}"): form.text(f"column-{place}") for place in places}
    return replace(options, choices=Choices(columns), update=bool(form.text("update")))


async def _take(request: PageRequest, taken: Intake, copy: TemporaryCopy, progress: Progress) -> Outcome:
    with closing(copy):
        matching = None
        try:
            matching = await asyncio.to_thread(table_matching, taken.path, taken.options)
            if taken.storing:
                return Outcome(await store_communications(request, taken, progress), "", matching)
            report = Report(stored=False)
            await _read(request, taken, report, progress)
            return Outcome(report, "", matching)
        except Refused as refused:
            return Outcome(None, refused.refusal.detail, matching)


async def _read(request: PageRequest, taken: Intake, report: Report, progress: Progress) -> None:
    desk = request.desk
    directory = await desk.read(load_directory)
    async with aclosing(in_process(partial(intake.read_file, taken), desk.database, progress)) as parts:
        async for part in parts:
            if taken.storing:
                await desk.lull()
                counts = await request.perform(partial(intake.store_part, taken, directory, part))
            else:
                counts = await desk.read(partial(intake.preview_part, taken, directory, part))
            report.add(part, counts)
