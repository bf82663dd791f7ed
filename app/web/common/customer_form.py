"""Renaming a customer and marking its affiliates, which an administrator and an officer may both do."""

from fastapi import Response

from app.access.roles import COMMAND_ROLES
from app.core import commands as c
from app.web.common.owners import lookalike_doubts
from app.web.common.pages import SignedIn
from app.web.common.routing import Routes, local_path

routes = Routes()

_ROLES = COMMAND_ROLES[c.UpdateCustomer]


@routes.get("/customer-form", _ROLES)
async def customer_dialog(request: SignedIn) -> Response:
    customer = await request.desk.rehearse(lambda state, _: state.customer(request.query.exact("customer"), ""))
    affiliates = request.desk.view.customers.affiliate_names(customer)
    return request.dialog(
        "common/customer_form.html", customer=customer, affiliates=affiliates, back=request.query.text("back")
    )


@routes.post("/customers", _ROLES)
async def save_customer(request: SignedIn) -> Response:
    form = await request.form()
    stated = {
        "customer": form.exact("customer"),
        "name": form.require("name", "Enter the customer's name."),
        "affiliates": [line.strip() for line in form.text("affiliates").splitlines() if line.strip()],
    }
    command = form.parse(stated, c.UpdateCustomer)
    form.confirm(list(lookalike_doubts(request.desk.view, form.text("name"), command.customer)), repr(command))
    await request.submit(command, form)
    return request.go(local_path(form.text("back")), f"Saved {command.name}.")
