"""Renaming a customer and marking its affiliates, which an administrator and an officer may both do."""

from datetime import time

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
    affiliates = [line.strip() for line in form.text("affiliates").splitlines() if line.strip()]
    stated: dict[str, object] = {
        "customer": form.exact("customer"),
        "name": form.require("name", "Enter the customer's name."),
        "affiliates": affiliates,
    }
    customers = request.desk.view.customers
    known = customers.record_of(form.exact("customer")).affiliates
    if "affiliated_since" in form.values and any(customers.id_of(name) not in known for name in affiliates):
        form.require("affiliated_since", "Say since when the new affiliates have been so: a date, or now.")
        stated["affiliated_since"] = form.moment("affiliated_since", date_alone=time())
    command = form.parse(stated, c.UpdateCustomer)
    form.confirm(list(lookalike_doubts(request.desk.view, form.text("name"), command.customer)), repr(command.name))
    await request.submit(command, form)
    return request.go(local_path(form.text("back")), f"Saved {command.name}.")
