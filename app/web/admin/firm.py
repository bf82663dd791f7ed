"""The firm's name."""

from functools import partial

from fastapi import Response

from app.access.roles import ADMIN
from app.compliance.records.firm import checked_firm_name, firm_name, set_firm_name
from app.web.common.pages import SignedIn
from app.web.common.routing import Routes

routes = Routes("/admin")


@routes.get("/firm", ADMIN)
async def firm_page(request: SignedIn) -> Response:
    return request.page("admin/firm.html", firm=await request.desk.read(firm_name))


@routes.post("/firm", ADMIN)
async def save_firm(request: SignedIn) -> Response:
    name = checked_firm_name((await request.form()).text("firm"))
    await request.perform(partial(set_firm_name, request.user, name))
    return request.go("/admin/firm", "The firm's name is saved." if name else "The firm's name is removed.")
