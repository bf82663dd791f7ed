"""Setting up the accounts that only imported crosses use."""

from collections.abc import Iterator

from fastapi import Response
from msgspec.structs import replace

from app.access.roles import COMPLIANCE
from app.compliance.records.customers import accounts_held_by, known_customers
from app.core import commands as c
from app.core.records.outside_reference import OutsideAccount
from app.core.refusals import not_found
from app.store import outside_reference
from app.store.database import Connection
from app.store.journal import Ledger
from app.text.names import likeness, spaced
from app.web.common.importing import add_import_routes
from app.web.common.owners import SUGGESTED_OWNERS
from app.web.common.pages import PAGE_ROWS, SignedIn
from app.web.common.routing import Routes, local_path

routes = Routes("/compliance")

_PAGE = "/compliance/outside-accounts"


@routes.get("/outside-accounts", COMPLIANCE)
async def accounts_page(request: SignedIn) -> Response:
    search = request.query.text("search")
    found = await request.desk.read(lambda db: outside_reference.list_accounts(db, search, request.cursor, PAGE_ROWS))
    return request.page("compliance/outside_accounts.html", accounts=found)


@routes.get("/outside-account-form", COMPLIANCE)
async def account_dialog(request: SignedIn) -> Response:
    name = request.query.text("id")
    found = await request.desk.read(lambda db: outside_reference.find_account(db, name))
    customers = await request.desk.read(known_customers)
    return request.dialog(
        "compliance/outside_account_form.html",
        old=replace(found[1], owner=customers.present_name(found[1].owner)) if found else None,
        owners=sorted(set(map(customers.present_name, customers.names())))[:SUGGESTED_OWNERS],
    )


@routes.post("/outside-accounts", COMPLIANCE)
async def save_account(request: SignedIn) -> Response:
    form, desk = await request.form(), request.desk
    name, typed = form.require("id", "Enter the account's id."), form.require("owner", "Enter the beneficial owner.")
    on_file = await desk.read(lambda db: outside_reference.find_account(db, name))
    if name in desk.view.accounts or name.upper() in desk.view.accounts:
        form.errors["id"] = "The desk has this account, and only an administrator can change it."
    elif on_file and not form.text("editing"):
        form.errors["id"] = "That id is taken. Edit that account, or choose another id."
    owner = (await desk.read(known_customers)).known_name(typed) or spaced(typed)
    stated = form.parse({"id": name, "owner": owner, "kind": form.text("kind"), "users": []}, c.AddAccount)
    account = OutsideAccount(stated.id, stated.owner, stated.kind)
    form.confirm(await desk.read(lambda db: list(_doubts(db, account))), repr(account))
    await request.perform(lambda ledger: ledger.note(request.user, account))
    return request.go(local_path(form.text("back") or _PAGE), f"Saved account {account.id}.")


@routes.post("/outside-accounts/remove", COMPLIANCE)
async def remove_account(request: SignedIn) -> Response:
    form = await request.form()
    name = form.text("id")

    def remove(ledger: Ledger) -> None:
        if (found := outside_reference.find_account(ledger.connection, name)) is None:
            raise not_found("account", name)
        ledger.note(request.user, replace(found[1], removed=True))

    form.confirm([f"Imported crosses in {name} will no longer have an owner on that side."], name)
    await request.perform(remove)
    return request.go(_PAGE, f"Removed account {name}.")


def _doubts(connection: Connection, account: OutsideAccount) -> Iterator[str]:
    customers, owner = known_customers(connection), account.owner
    if customers.known_name(owner) is None:
        for name in sorted({each for each in customers.names() if likeness(each) == likeness(owner)}):
            yield f"“{owner}” differs from the customer “{name}” only in accents or punctuation, and would be another."
    found = outside_reference.find_account(connection, account.id)
    if found and not customers.same(found[1].owner, owner):
        yield (
            f"Every imported cross in {account.id}, however old, will be judged as {owner}'s. "
            "If only the name has changed, rename the customer instead."
        )
    is_customer = any(each.kind == "customer" for each in accounts_held_by(connection, owner))
    if account.kind == "house" and is_customer:
        yield f"{owner} is a customer, and a house account is crossed without consent."


add_import_routes(routes, "/import/outside-accounts", COMPLIANCE, "outside-accounts")
