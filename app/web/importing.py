"""Importing a file in the browser: upload, preview, then all rows or none."""

import asyncio

from fastapi import Response

from app.compliance.records import safe_file_name
from app.core.refusals import Refused, invalid
from app.desk.background import Progress
from app.imports.options import ImportKind, Options
from app.imports.plan import READERS, Plan, plan_import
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
        plan, data = Plan(kind, safe_file_name(file[0])), file[1]

        async def work(progress: Progress) -> Plan:
            arguments = (desk.database, desk.rulebooks, plan, data, options, visit.user, visit.now, progress)
            return await asyncio.to_thread(plan_import, *arguments)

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
