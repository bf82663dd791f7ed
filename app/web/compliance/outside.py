"""Crosses done on an exchange: importing them, finding them, and reconstructing one."""

import asyncio
from contextlib import aclosing, closing
from functools import partial
from typing import Any, NamedTuple

from fastapi import Response
from msgspec.structs import replace

from app.access.roles import COMPLIANCE
from app.compliance.evidence.imported import ImportedReconstruction
from app.compliance.records.attachments import attachments_of
from app.compliance.records.declarations import declare_cross
from app.compliance.records.lookups import Lookups
from app.core.records.documents import consent_subject, talk_subject
from app.core.records.imports import ImportRun
from app.core.refusals import Refused
from app.desk.background import Progress, in_process
from app.imports.intake import MAX_INTAKE_BYTES, Intake
from app.imports.log import logged_import
from app.imports.options import Choices, Options
from app.imports.outside.counting import end_with_refusal, end_with_report, store_and_count
from app.imports.outside.fix_log import kept_sha256
from app.imports.outside.intake import Faults, Report, read_file
from app.imports.runs import begin_run, new_run
from app.imports.scratch import TemporaryCopy
from app.store import outside
from app.store.alerts import alerts_about, shared_alerts
from app.store.database import Connection
from app.store.import_runs import incomplete_runs_of, unfinished_runs
from app.store.outside_reference import all_outside_accounts
from app.text.file_names import safe_file_name
from app.web.common.importing import copy_to_disk, import_monitor, matched_values
from app.web.common.owners import suggested_owners
from app.web.common.pages import PAGE_ROWS, PageRequest, SignedIn
from app.web.common.rendering import url
from app.web.common.routing import MAX_BODY_BYTES, Routes
from app.web.compliance.cross_lists import cross_filter, listed_crosses
from app.web.compliance.drawing import outside_drawing

routes = Routes("/compliance")


class Outcome(NamedTuple):
    report: Report
    matched: dict[str, str]  # the file's heading for each column that was matched by hand
    completed_earlier: bool


@routes.get("/outside", COMPLIANCE)
async def imported(request: SignedIn) -> Response:
    wanted = cross_filter(request, request.query, "imported")
    return request.page(
        "compliance/outside_list.html",
        found=await listed_crosses(request, wanted),
        suspects=wanted.source == "suspect",
        owners=suggested_owners(request.desk.view, await request.desk.read(all_outside_accounts)),
    )


@routes.get("/outside/{cross}", COMPLIANCE)
async def reconstruction(request: SignedIn, cross: str) -> Response:
    desk = request.desk
    story = await desk.read(lambda db: ImportedReconstruction(Lookups(db), desk.rulebooks, cross))
    alerts = await desk.read(lambda db: alerts_about(db, cross) + shared_alerts(db, cross))
    subjects = [*(consent_subject(each.id) for each in story.consents), *map(talk_subject, story.talks)]
    await request.note_access(f"opened with imported cross {story.case.name}", subjects)
    return request.page("compliance/outside_cross.html", story=story, alerts=alerts, outside_drawing=outside_drawing)


@routes.post("/outside/{cross}/declare", COMPLIANCE)
async def declare(request: SignedIn, cross: str) -> Response:
    form = await request.form()
    note = form.require("note", "Say why you consider these orders a cross.")
    form.check()
    await request.perform(lambda ledger: declare_cross(ledger, request.user, cross, note))
    return request.go(url("/compliance/outside", cross), "It is now a cross, and has a verdict.")


@routes.get("/import/outside-crosses", COMPLIANCE)
async def import_page(request: SignedIn) -> Response:
    def load(db: Connection) -> dict[str, Any]:
        files = outside.list_files(db, request.cursor, PAGE_ROWS)
        incomplete = incomplete_runs_of(db, [each.sha256 for each in files.items])
        return {
            "files": files,
            "kept": attachments_of(db, (each.subject for each in files.items)),
            # For each file, the last import that came as far as storing crosses and did not store them all.
            "incomplete": {run.sha256: run for run in incomplete if run.missing},
            "unfinished": [run for run in unfinished_runs(db) if run.kind == "outside-crosses"],
        }

    return request.page("compliance/outside_import.html", **await request.desk.read(load))


@routes.post("/import/outside-crosses", COMPLIANCE, max_body=MAX_INTAKE_BYTES + MAX_BODY_BYTES)
async def import_file(request: SignedIn) -> Response:
    form = await request.form()
    file_name, file = form.file()
    matched = {form.text(name): name.removeprefix("column-") for name in form.values if name.startswith("column-")}
    options = form.parse(form.given("zone", "date_order", "encoding", "sheet"), Options)
    choices = Choices({theirs: ours for theirs, ours in matched.items() if theirs}, matched_values(form))
    options = replace(options, choices=choices, update=bool(form.text("update")))
    copy, storing = await copy_to_disk(file), form.text("do") == "import"
    intake = Intake(copy.path, safe_file_name(file_name), options, request.user, request.now, storing)
    try:
        job = request.services.jobs.start(
            request.user, "compliance/outside_report.html", partial(_take, request, intake, copy)
        )
    except Refused:
        copy.close()
        raise
    return request.follow(job)


async def _take(request: PageRequest, intake: Intake, copy: TemporaryCopy, progress: Progress) -> Outcome:
    matched = {ours: theirs for theirs, ours in intake.options.choices.columns.items()}
    with closing(copy):
        if not intake.storing:
            return Outcome(await _read(request, intake, None, progress), matched, completed_earlier=False)
        sha256 = await asyncio.to_thread(kept_sha256, intake.path)
        run = new_run("outside-crosses", intake.name, sha256, intake.options, intake.user, intake.now)
        with logged_import(run.kind, "page") as result, import_monitor(request).running(run):
            await request.perform(partial(begin_run, run))
            try:
                report = await _read(request, intake, run, progress)
            except Refused as refused:
                await request.perform(partial(end_with_refusal, run, refused))
                raise
            completed_earlier = await request.perform(partial(end_with_report, run, report))
            result.counts = report.counts
        return Outcome(report, matched, completed_earlier)


async def _read(request: PageRequest, intake: Intake, run: ImportRun | None, progress: Progress) -> Report:
    """A preview has no run, and stores nothing."""
    async with aclosing(in_process(partial(read_file, intake), request.desk.database, progress)) as parts:
        async for part in parts:
            if isinstance(part, Report):
                report = part
            elif run and not isinstance(part, Faults):
                await request.desk.lull()
                await request.perform(partial(store_and_count, run, part))
    return report
