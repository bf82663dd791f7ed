"""Accounts, and the limits that make a ticket ask first."""

from collections.abc import Iterator

from fastapi import Response

from app.access.roles import ADMIN, TRADING
from app.access.users import list_users
from app.core import commands as c
from app.desk.view import View
from app.store.journal import Ledger
from app.store.reference import list_accounts
from app.store.settings import read_setting, write_setting
from app.text.names import Spellings
from app.web.common.caution_limits import LIMITS, Limit, Limits
from app.web.common.importing import add_import_routes
from app.web.common.owners import known_owner, lookalike_doubts
from app.web.common.pages import PAGE_ROWS, SignedIn
from app.web.common.routing import Routes
from app.web.common.shorthand import typed_instrument

routes = Routes("/admin")


def _account_doubts(view: View, name: str, owner: str, kind: str) -> Iterator[str]:
    old = view.accounts.get(name)
    if old is None and name in (known := Spellings(view.accounts)):
        yield f"There is already an account {known.of(name)}."
    yield from lookalike_doubts(view, owner)
    if old and not view.customers.same(old.owner, owner):
        yield (
            f"This moves the account to another customer, and the consents and history of {old.owner} stay behind. "
            "If only the name has changed, close this and press the name in the list."
        )
    theirs = (each for each in view.accounts_owned_by(owner) if each.kind == "customer")
    if kind == "house" and (old is None or old.kind != kind) and any(theirs):
        yield f"{owner} is a customer, and a house account is crossed without consent."


@routes.get("/accounts", ADMIN)
async def accounts_page(request: SignedIn) -> Response:
    search = request.query.text("search")
    page = await request.desk.read(
        lambda connection: list_accounts(connection, search, None, request.cursor, PAGE_ROWS)
    )
    return request.page("admin/accounts.html", accounts=page)


@routes.get("/account-form", ADMIN)
async def account_dialog(request: SignedIn) -> Response:
    account = request.desk.view.accounts.get(request.query.exact("account"))
    names = {user.name for user in await request.desk.read(list_users) if user.role in TRADING}
    return request.dialog(
        "admin/account_form.html", account=account, names=sorted(names.union(account.users if account else ()))
    )


@routes.post("/accounts", ADMIN)
async def save_account(request: SignedIn) -> Response:
    form = await request.form()
    owner = known_owner(request.desk.view, form.require("owner", "Enter the beneficial owner."))
    stated = {"owner": owner, "kind": form.text("kind"), "users": form.several("users")}
    if name := form.exact("account"):
        command: c.AddAccount | c.UpdateAccount = form.parse(
            stated | {"account": name, "closed": bool(form.text("closed"))}, c.UpdateAccount
        )
    else:
        name = form.require("id", "Enter the account's id.")
        if name in request.desk.view.accounts:
            form.errors["id"] = "That id is taken. Edit that account, or choose another id."
        command = form.parse(stated | {"id": name}, c.AddAccount)
    doubts = list(_account_doubts(request.desk.view, name, owner, form.text("kind")))
    if form.text("closed") and name in request.desk.view.accounts and not request.desk.view.accounts[name].closed:
        doubts.append(f"Closing {name} cancels all of its orders and tickets.")
    form.confirm(doubts, repr(command))
    await request.submit(command)
    return request.go("/admin/accounts", f"Saved account {name}.")


@routes.get("/limits", ADMIN)
async def limits_page(request: SignedIn) -> Response:
    return request.page(
        "admin/limits.html", limits=await request.desk.read(lambda db: read_setting(db, LIMITS, Limits))
    )


@routes.post("/limits", ADMIN)
async def set_limit(request: SignedIn) -> Response:
    """Sets the default, or with a symbol sets or removes that instrument's own."""
    form, limit = await request.form(), None
    symbol = (await typed_instrument(request.desk, form.text("symbol"))).symbol if "symbol" in form.values else None
    if not (symbol and form.text("remove")):
        limit = form.parse({"ticks": form.number("ticks"), "quantity": form.number("quantity")}, Limit)

    def save(ledger: Ledger) -> None:
        old = read_setting(ledger.connection, LIMITS, Limits)
        others = {name: each for name, each in old.by_symbol.items() if name != symbol}
        if symbol:
            new = Limits(old.default, others | ({symbol: limit} if limit else {}))
        else:
            new = Limits(limit or old.default, others)
        write_setting(ledger, request.user, LIMITS, new)

    await request.perform(save)
    return request.go("/admin/limits", "The limits are saved.")


add_import_routes(routes, "/import/accounts", ADMIN, "accounts")
