"""Importing a file in the browser: upload, match its columns, preview, then all rows or none."""

import asyncio
from functools import partial
from itertools import islice
from typing import NamedTuple

from fastapi import Response
from msgspec.structs import replace
from starlette.datastructures import UploadFile

from app.access.roles import Roles
from app.core.commands import AnyCommand
from app.core.refusals import Refused, invalid
from app.desk.background import Progress, in_process
from app.imports.communications.monitor import MatchMonitor
from app.imports.interruptions import ImportMonitor
from app.imports.log import logged_import
from app.imports.matching import remember_choices
from app.imports.options import INSTRUMENT_KINDS, OUTSIDE_KINDS, Choices, ImportKind, Options, Placing
from app.imports.outside_reference import parts_of
from app.imports.plan import READERS, Upload, plan_in_parts
from app.imports.result import Plan
from app.imports.runs import begin_run, finish_run, refuse_run
from app.imports.scratch import TemporaryCopy
from app.imports.secdef import lines
from app.imports.secdef.kept import is_scale
from app.imports.sources import MAX_FILE_BYTES
from app.store.import_runs import unfinished_runs
from app.text.file_names import safe_file_name
from app.web.common.forms import Form
from app.web.common.pages import PageRequest, SignedIn
from app.web.common.routing import MAX_BODY_BYTES, Routes

_OPTIONS = ("zone", "date_order", "decimal", "encoding", "sheet")
_PARTS_WHEN_QUIET = 20  # they share a commit, which the next order may have to wait for
_MOST_FIELDS = 45_000  # up to eight for each of CME's products
# After any other refusal, such as that of a desk that has lost its lead, nobody can say how much was stored.
_NOTHING_WAS_ADDED = ("invalid", "duplicate_id", "import_interrupted")


class Done(NamedTuple):
    added: int
    changed: int
    refusals: list[str]
    completed_earlier: bool
    page: str  # the address of the import page


def _choices(form: Form) -> Choices:
    """The matching step's fields. They are numbered, since a heading or a value can be any text."""
    columns = {form.text(f"heading-{n}"): form.text(f"column-{n}") for n in _numbered(form, "column-")}
    fixed = {name: form.text(f"fixed-{name}") for name in _numbered(form, "fixed-")}
    return Choices(columns, matched_values(form), fixed, form.text("layout"))


def matched_values(form: Form) -> dict[str, dict[str, str]]:
    values: dict[str, dict[str, str]] = {}
    for n in _numbered(form, "value-"):
        values.setdefault(form.text(f"of-{n}"), {})[form.text(f"text-{n}")] = form.text(f"value-{n}")
    return values


def _numbered(form: Form, name: str) -> list[str]:
    return [each.removeprefix(name) for each in form.values if each.startswith(name) and form.text(each)]


def _products(form: Form) -> dict[str, Placing | None]:
    """The page lists each product of CME's file, with a place for those that are wanted."""
    found: dict[str, Placing | None] = {}
    for name in (each for each in form.values if each.startswith("product-")):
        n = name.removeprefix("product-")
        scale = form.text(f"scale-{n}")
        if scale and not is_scale(scale):
            form.errors[f"scale-{n}"] = "Enter a number above zero, such as 0.01."
        is_suggested = form.text("suggested") and form.text(f"suggested-group-{n}")
        if (form.text(f"accept-{n}") or is_suggested) and not form.text(f"group-{n}"):
            rulebook, group, hours = (form.text(f"suggested-{part}-{n}") for part in ("rulebook", "group", "hours"))
            found[form.text(name)] = Placing(rulebook, group, hours, scale)
            continue
        rulebook, _, group = form.text(f"group-{n}").partition("/")
        if rulebook and not group:
            form.errors[f"group-{n}"] = "Choose one from the list."
        hours = form.require(f"hours-{n}", "Choose its hours.") if rulebook else ""
        found[form.text(name)] = Placing(rulebook, group, hours, scale) if rulebook else None
    return found


async def _content(form: Form, kind: ImportKind) -> tuple[str, bytes | TemporaryCopy]:
    """CME's file is too large to hold, so it is copied to where the process that reads it can find it."""
    name, file = form.file()
    start = await file.read(4096)
    await file.seek(0)
    if kind not in INSTRUMENT_KINDS or not lines.is_definitions(start):
        return name, await file.read(MAX_FILE_BYTES + 1)
    return name, await copy_to_disk(file)


async def copy_to_disk(file: UploadFile) -> TemporaryCopy:
    """The caller closes it."""
    copy = TemporaryCopy()
    try:
        await asyncio.to_thread(copy.fill, file.file)
    except BaseException:
        copy.close()
        raise
    return copy


def import_monitor(request: PageRequest) -> ImportMonitor:
    monitor: ImportMonitor = request.http.state.import_monitor
    return monitor


def match_monitor(request: PageRequest) -> MatchMonitor:
    monitor: MatchMonitor = request.http.state.match_monitor
    return monitor


async def _store(request: PageRequest, plan: Plan, progress: Progress) -> Done:
    with logged_import(plan.kind, "page") as result, import_monitor(request).running(plan.run):
        await request.perform(partial(begin_run, plan.run))
        try:
            await _add_records(request, plan, progress)
        except Refused as refused:
            if refused.refusal.code in _NOTHING_WAS_ADDED:
                await request.perform(partial(refuse_run, plan.run.id, refused.refusal.detail))
            raise
        refusals = await _correct(request, plan, progress)
        completed = await request.perform(partial(finish_run, plan.run.id))
        result.counts = plan.counts(len(refusals))
    page = request.http.url.path.rpartition("/")[0]
    return Done(len(plan.records), len(plan.changes) - len(refusals), refusals, completed, page)


async def _add_records(request: PageRequest, plan: Plan, progress: Progress) -> None:
    """All of them or none, if they are the engine's."""
    if plan.kind in OUTSIDE_KINDS:
        parts = list(parts_of(plan))
        progress.begin("Storing rows", len(parts))
        for part in parts:
            await request.desk.lull()
            await request.perform(part)
            progress.step()
        return
    commands = plan.commands(progress)
    while staged := list(islice(commands, _PARTS_WHEN_QUIET if request.desk.is_quiet else 1)):
        await asyncio.gather(*map(request.submit, staged))
    await request.perform(lambda ledger: plan.keep(ledger, request.user))


async def _correct(request: PageRequest, plan: Plan, progress: Progress) -> list[str]:
    """Returns why any change was refused."""

    async def refusal_of(command: AnyCommand) -> str:
        try:
            await request.submit(command)
        except Refused as refused:
            if refused.refusal.code == "unavailable":
                raise
            return refused.refusal.detail
        return ""

    return [why for part in plan.corrections(progress) for why in await asyncio.gather(*map(refusal_of, part)) if why]


def add_import_routes(routes: Routes, path: str, roles: Roles, kind: ImportKind) -> None:
    @routes.get(path, roles)
    async def import_page(request: SignedIn) -> Response:
        unfinished = [run for run in await request.desk.read(unfinished_runs) if run.kind == kind]
        return request.page("common/import.html", kind=kind, columns=READERS[kind].columns, unfinished=unfinished)

    @routes.post(
        path, roles, max_body=(lines.MAX_FILE_BYTES if kind in INSTRUMENT_KINDS else MAX_FILE_BYTES) + MAX_BODY_BYTES
    )
    async def preview(request: SignedIn) -> Response:
        await request.http.form(max_fields=_MOST_FIELDS)
        form, desk = await request.form(), request.desk
        products = _products(form)
        options = form.parse(form.given(*_OPTIONS) | {"update": bool(form.text("update"))}, Options)
        options = replace(options, choices=_choices(form), remembering=True)
        name, content = await _content(form, kind)
        if isinstance(content, TemporaryCopy):
            options = replace(options, products=products, tick_codes=form.text("tick_codes"))
            options = replace(options, suggested=bool(form.text("suggested")))
        data = content.path if isinstance(content, TemporaryCopy) else content
        upload = Upload(kind, safe_file_name(name), data, options, request.user, request.now)

        def tidy() -> None:
            if isinstance(content, TemporaryCopy):
                content.close()

        async def work(progress: Progress) -> Plan:
            try:
                async for part in in_process(partial(plan_in_parts, upload, desk.rulebooks), desk.database, progress):
                    if isinstance(part, Plan):
                        plan = part
                    elif isinstance(part, tuple):
                        plan.changes += part
                    else:
                        plan.records += part
            finally:
                tidy()
            return plan

        try:
            return request.follow(request.services.jobs.start(request.user, "common/jobs/preview.html", work))
        except Refused:
            tidy()
            raise

    @routes.post(f"{path}/{{job}}", roles)
    async def commit(request: SignedIn, job: str) -> Response:
        previewed, services = request.services.jobs.get(request.user, job), request.services
        plan = previewed.result
        if not isinstance(plan, Plan) or plan.kind != kind:
            raise invalid("", "That preview has been used. Preview the file again.")
        if services.importing.locked():
            raise Refused("import_running", "Another import is being stored.", "Try again when it has ended.")
        previewed.result, previewed.error = None, "That preview has been used."

        async def work(progress: Progress) -> Done:
            async with services.importing:
                done = await _store(request, plan, progress)
            await request.perform(lambda ledger: remember_choices(ledger.connection, kind, plan.matching.choices))
            return done

        return request.follow(services.jobs.start(request.user, "common/jobs/imported.html", work))
