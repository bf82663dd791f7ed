"""Importing a file in the browser: upload, match its columns, preview, then all rows or none."""

from functools import partial

from fastapi import Response
from msgspec.structs import replace

from app.access.roles import Roles
from app.compliance.records import safe_file_name
from app.core.refusals import Refused, invalid
from app.desk.background import Progress, in_process
from app.imports.matching import remember_choices
from app.imports.options import Choices, ImportKind, Options
from app.imports.plan import READERS, Plan, Upload, plan_in_parts
from app.imports.sources import MAX_FILE_BYTES
from app.web.common.forms import Form
from app.web.common.pages import SignedIn
from app.web.common.routing import MAX_BODY_BYTES, Routes

_OPTIONS = ("zone", "date_order", "decimal", "encoding", "sheet")


def _choices(form: Form) -> Choices:
    """The matching step's fields. They are numbered, since a heading or a value can be any text."""

    def numbered(name: str) -> list[str]:
        return [each.removeprefix(name) for each in form.values if each.startswith(name) and form.text(each)]

    values: dict[str, dict[str, str]] = {}
    for n in numbered("value-"):
        values.setdefault(form.text(f"of-{n}"), {})[form.text(f"text-{n}")] = form.text(f"value-{n}")
    columns = {form.text(f"heading-{n}"): form.text(f"column-{n}") for n in numbered("column-")}
    fixed = {name: form.text(f"fixed-{name}") for name in numbered("fixed-")}
    return Choices(columns, values, fixed, form.text("layout"))


def add_import_routes(routes: Routes, path: str, roles: Roles, kind: ImportKind) -> None:
    @routes.get(path, roles)
    async def import_page(request: SignedIn) -> Response:
        return request.page("common/import.html", kind=kind, columns=READERS[kind].columns)

    @routes.post(path, roles, max_body=MAX_FILE_BYTES + MAX_BODY_BYTES)
    async def preview(request: SignedIn) -> Response:
        form, desk = await request.form(), request.desk
        file = await form.upload(required=True)
        options = form.parse(form.given(*_OPTIONS), Options)
        options = replace(options, choices=_choices(form), remembering=True)
        assert file is not None
        upload = Upload(kind, safe_file_name(file[0]), file[1], options, request.user, request.now)

        async def work(progress: Progress) -> Plan:
            async for part in in_process(partial(plan_in_parts, upload, desk.rulebooks), desk.database, progress):
                if isinstance(part, Plan):
                    plan = part
                else:
                    plan.records += part
            return plan

        return request.follow(request.services.jobs.start(request.user, "common/jobs/preview.html", work))

    @routes.post(f"{path}/{{job}}", roles)
    async def commit(request: SignedIn, job: str) -> Response:
        previewed, services = request.services.jobs.get(request.user, job), request.services
        plan = previewed.result
        if not isinstance(plan, Plan) or plan.kind != kind:
            raise invalid("", "That preview has been used. Preview the file again.")
        if services.importing.locked():
            raise Refused("import_running", "Another import is being stored.", "Try again when it has ended.")
        previewed.result, previewed.error = None, "That preview has been used."

        async def work(progress: Progress) -> int:
            async with services.importing:
                for command in plan.commands(progress):
                    await request.submit(command)
            await request.perform(lambda ledger: remember_choices(ledger.connection, kind, plan.matching.choices))
            return len(plan.records)

        return request.follow(services.jobs.start(request.user, "common/jobs/imported.html", work))
