"""Importing a file in the browser: upload, preview, then all rows or none."""

from functools import partial

from fastapi import Response

from app.compliance.records import safe_file_name
from app.core.refusals import Refused, invalid
from app.desk.background import Progress, in_process
from app.imports.options import ImportKind, Options
from app.imports.plan import READERS, Plan, Upload, plan_in_parts
from app.imports.sources import MAX_FILE_BYTES
from app.web.oversight.exports import job_reply
from app.web.routing import ADMIN, COMPLIANCE, MAX_BODY_BYTES, Roles, Routes
from app.web.visit import Visiting

routes = Routes()


def _add_routes(path: str, roles: Roles, kind: ImportKind) -> None:
    @routes.get(path, roles)
    async def import_page(visit: Visiting) -> Response:
        return visit.page("import.html", kind=kind, columns=READERS[kind].columns)

    @routes.post(path, roles, max_body=MAX_FILE_BYTES + MAX_BODY_BYTES)
    async def preview(visit: Visiting) -> Response:
        form, desk = await visit.form(), visit.desk
        file = await form.upload(required=True)
        options = form.parse(form.given(*Options.__struct_fields__), Options)
        assert file is not None
        upload = Upload(kind, safe_file_name(file[0]), file[1], options, visit.user, visit.now)

        async def work(progress: Progress) -> Plan:
            async for part in in_process(partial(plan_in_parts, upload, desk.rulebooks), desk.database, progress):
                if isinstance(part, Plan):
                    plan = part
                else:
                    plan.records += part
            return plan

        return job_reply(visit, visit.services.jobs.start(visit.user, "jobs/preview.html", work))

    @routes.post(f"{path}/{{job}}", roles)
    async def commit(visit: Visiting, job: str) -> Response:
        previewed, services = visit.services.jobs.get(visit.user, job), visit.services
        plan = previewed.result
        if not isinstance(plan, Plan) or plan.kind != kind:
            raise invalid("", "That preview has been used. Preview the file again.")
        if services.importing.locked():
            raise Refused("import_running", "Another import is being stored.", "Try again when it has ended.")
        previewed.result, previewed.error = None, "That preview has been used."

        async def work(progress: Progress) -> int:
            async with services.importing:
                for command in plan.commands(progress):
                    await visit.desk.submit(visit.user, command, "page")
            return len(plan.records)

        return job_reply(visit, services.jobs.start(visit.user, "jobs/imported.html", work))


_add_routes("/compliance/import/consents", COMPLIANCE, "consents")
_add_routes("/admin/import/accounts", ADMIN, "accounts")
_add_routes("/admin/import/instruments", ADMIN, "instruments")
