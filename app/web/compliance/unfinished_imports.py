"""The imports that keep a period from being signed off, and giving one up."""

from functools import partial

from fastapi import Response

from app.access.roles import COMPLIANCE
from app.core.fields import FilledText
from app.core.parsing import parse
from app.imports.runs import give_up_run
from app.store.import_runs import unfinished_runs
from app.web.common.pages import SignedIn
from app.web.common.routing import Routes

routes = Routes("/compliance")


@routes.get("/unfinished-imports", COMPLIANCE)
async def unfinished_imports_page(request: SignedIn) -> Response:
    return request.page("compliance/unfinished_imports.html", runs=await request.desk.read(unfinished_runs))


@routes.post("/unfinished-imports/{run}", COMPLIANCE)
async def give_up(request: SignedIn, run: str) -> Response:
    form = await request.form()
    note = form.require("note", "Say why the file cannot be imported again. It goes into the journal.")
    with form.field("note"):
        parse(note, FilledText)
    form.check()
    given_up = await request.perform(partial(give_up_run, run, request.user, note))
    return request.go("/compliance/unfinished-imports", f"The import of {given_up.file_name} is abandoned.")
