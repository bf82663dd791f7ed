"""Crosses done on an exchange: importing them, finding them, and reconstructing one."""

from contextlib import aclosing
from functools import partial
from typing import Any

from fastapi import Response
from msgspec.structs import replace

from app.access.roles import COMPLIANCE
from app.compliance.alerts import alerts_about
from app.compliance.evidence import sources_of
from app.compliance.lookups import Lookups
from app.compliance.outside_verdicts import Judged, judge
from app.compliance.records import attachments_of, safe_file_name
from app.core.records.documents import consent_subject, talk_subject
from app.core.refusals import Refused
from app.desk.background import Progress, in_process
from app.imports.options import Choices, Options
from app.imports.outside.intake import MAX_FILE_BYTES, Faults, Intake, Report, read_file, store_part
from app.store import outside
from app.store.database import Connection
from app.store.rows import Page
from app.web.common.forms import Form
from app.web.common.importing import copy_to_disk, matched_values
from app.web.common.owners import sought_owner, suggested_owners
from app.web.common.pages import PAGE_ROWS, PageRequest, SignedIn
from app.web.common.routing import MAX_BODY_BYTES, Routes
from app.web.compliance.drawing import outside_drawing

routes = Routes("/compliance")


def outside_filter(request: PageRequest, form: Form) -> outside.OutsideFilter:
    owner = sought_owner(request.desk.view, form.text("owner"))
    return outside.OutsideFilter(bool(form.text("suspects")), *form.period(), owner, form.text("search"))


@routes.get("/outside", COMPLIANCE)
async def imported(request: SignedIn) -> Response:
    wanted = outside_filter(request, request.query)

    def load(db: Connection) -> Page[Judged]:
        found, lookups = outside.list_crosses(db, wanted, request.cursor, PAGE_ROWS), Lookups(db)
        return Page([judge(lookups, request.desk.rulebooks, each) for each in found.items], found.next)

    crosses = Page[Judged]([], None) if request.query.errors else await request.desk.read(load)
    owners = suggested_owners(request.desk.view)
    return request.page("compliance/outside_list.html", crosses=crosses, suspects=wanted.suspects, owners=owners)


@routes.get("/outside/{cross}", COMPLIANCE)
async def reconstruction(request: SignedIn, cross: str) -> Response:
    def load(db: Connection) -> dict[str, Any]:
        judged = judge(Lookups(db), request.desk.rulebooks, outside.get_cross(db, cross))
        return {"judged": judged, "sources": sources_of(db, [judged]), "alerts": alerts_about(db, cross)}

    context = await request.desk.read(load)
    judged = context["judged"]
    subjects = [*(consent_subject(each.id) for each in judged.consents), *map(talk_subject, judged.talks)]
    await request.note_access(f"opened with imported cross {judged.cross.cross_id}", subjects)
    return request.page("compliance/outside_cross.html", outside_drawing=outside_drawing, **context)


@routes.get("/import/outside-crosses", COMPLIANCE)
async def import_page(request: SignedIn) -> Response:
    def load(db: Connection) -> dict[str, Any]:
        files = outside.list_files(db, request.cursor, PAGE_ROWS)
        return {"files": files, "kept": attachments_of(db, (each.subject for each in files.items))}

    return request.page("compliance/outside_import.html", **await request.desk.read(load))


@routes.post("/import/outside-crosses", COMPLIANCE, max_body=MAX_FILE_BYTES + MAX_BODY_BYTES)
async def import_file(request: SignedIn) -> Response:
    form = await request.form()
    file_name, file = form.file()
    matched = {form.text(name): name.removeprefix("column-") for name in form.values if name.startswith("column-")}
    options = form.parse(form.given("zone", "date_order", "encoding", "sheet"), Options)
    choices = Choices({theirs: ours for theirs, ours in matched.items() if theirs}, matched_values(form))
    options = replace(options, choices=choices, update=bool(form.text("update")))
    path, storing = await copy_to_disk(file), form.text("do") == "import"
    intake = Intake(path, safe_file_name(file_name), options, request.user, request.now, storing)
    try:
        job = request.services.jobs.start(
            request.user, "compliance/outside_report.html", partial(_take, request, intake)
        )
    except Refused:
        intake.path.unlink()
        raise
    return request.follow(job)


async def _take(request: PageRequest, intake: Intake, progress: Progress) -> tuple[Report, dict[str, str]]:
    """Returns the report, and the file's heading for each column that was matched by hand."""
    try:
        async with aclosing(in_process(partial(read_file, intake), request.desk.database, progress)) as parts:
            async for part in parts:
                if isinstance(part, Report):
                    report = part
                elif not isinstance(part, Faults):
                    await request.desk.lull()
                    await request.perform(partial(store_part, request.user, part))
    finally:
        intake.path.unlink(missing_ok=True)
    return report, {ours: theirs for theirs, ours in intake.options.choices.columns.items()}
