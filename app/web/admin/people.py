"""Users and their tokens."""

import asyncio
from typing import Any, get_args

from fastapi import Response

from app.access import codes, company, credentials, users
from app.access.roles import ADMIN
from app.core.commands import UpdateAccount
from app.core.records.users import Role, User
from app.core.refusals import invalid
from app.store.consents import any_consent
from app.store.database import Connection
from app.store.settings import read_setting
from app.text.counts import counted
from app.text.names import Spellings
from app.web.admin.first_steps import first_steps
from app.web.common.importing import add_import_routes
from app.web.common.pages import SignedIn, reply
from app.web.common.routing import Routes

routes = Routes("/admin")

_AT_ONCE = 50


@routes.get("/users", ADMIN)
async def users_page(request: SignedIn) -> Response:
    def load(db: Connection) -> dict[str, Any]:
        people = users.list_users(db)
        return {
            "users": people,
            "steps": first_steps(request.desk.view, people, any_consent(db)),
            "links": company.all_links(db),
            "passwords": users.users_with_passwords(db),
            "coded": codes.users_with_codes(db),
            "policy": read_setting(db, codes.POLICY, codes.Policy),
        }

    return request.page("admin/users.html", roles=get_args(Role), **await request.desk.read(load))


@routes.get("/user-accounts", ADMIN)
async def accounts_dialog(request: SignedIn) -> Response:
    name, people = request.query.text("name"), await request.desk.read(users.list_users)
    others = [(each.name, f"All of {each.name}'s") for each in people if each.may_trade and each.name != name]
    return request.dialog("admin/user_accounts.html", name=name, others=others)


@routes.post("/user-accounts", ADMIN)
async def grant_accounts(request: SignedIn) -> Response:
    form, view = await request.form(), request.desk.view
    name = (await request.desk.read(lambda connection: users.get_user(connection, form.text("name")))).name
    known = Spellings(view.accounts)
    wanted = {x if x in view.accounts else known.of(x) for x in map(str.strip, form.text("accounts").splitlines()) if x}
    if unknown := sorted(wanted - view.accounts.keys()):
        raise invalid("accounts", f"There is no account {', '.join(unknown[:5])}{' and more' if unknown[5:] else ''}.")
    more = view.accounts.values() if form.text("more") == "*" else view.accounts_of(form.text("more"))
    wanted |= {each.id for each in more if not each.closed}
    changed = [each for each in view.accounts.values() if (each.id in wanted) != (name in each.users)]
    if lost := [each.id for each in changed if each.id not in wanted]:
        form.confirm([f"{name} loses {len(lost):,} of them, with any orders and tickets there."], " ".join(lost))
    for start in range(0, len(changed), _AT_ONCE):
        part = (view.accounts[each.id] for each in changed[start : start + _AT_ONCE])
        commands = (
            UpdateAccount(x.id, users=(*(one for one in x.users if one != name), *[name] * (x.id in wanted)))
            for x in part
        )
        await asyncio.gather(*map(request.submit, commands))
    return request.go("/admin/users", f"{name} may now trade {counted(len(wanted), 'account')}.")


@routes.get("/user-form", ADMIN)
async def user_dialog(request: SignedIn) -> Response:
    name = request.query.text("name")
    user = await request.desk.read(lambda connection: users.get_user(connection, name)) if name else None
    return request.dialog("admin/user_form.html", user=user)


@routes.post("/users", ADMIN)
async def add_user(request: SignedIn) -> Response:
    form = await request.form()
    name = form.require("name", "Enter a name.")
    form.check()
    password = await request.services.hash_password(form.exact("password")) if form.exact("password") else None
    await request.perform(lambda ledger: users.add_user(ledger, request.user, name, form.text("role"), password))
    return request.go("/admin/users", f"Added {name}.")


@routes.post("/users/{name}", ADMIN)
async def change_user(request: SignedIn, name: str) -> Response:
    form = await request.form()
    new = form.parse({"name": name, "role": form.text("role"), "disabled": bool(form.text("disabled"))}, User)
    password = await request.services.hash_password(form.exact("password")) if form.exact("password") else None
    await request.perform(lambda ledger: users.change_user(ledger, request.user, name, new.role, new.disabled))
    if password:
        await request.perform(
            lambda ledger: users.set_password(ledger, request.user, name, password, request.identity.digest)
        )
    return request.go("/admin/users", f"Saved {name}.")


@routes.get("/tokens", ADMIN)
async def tokens_page(request: SignedIn) -> Response:
    tokens, people = await request.desk.read(lambda db: (credentials.list_tokens(db), users.list_users(db)))
    return request.page(
        "admin/tokens.html", tokens=tokens, users=people, uses=await request.services.doorkeeper.last_uses()
    )


@routes.post("/tokens", ADMIN)
async def add_token(request: SignedIn) -> Response:
    form = await request.form()
    name = form.require("user", "Choose a user.")
    days = form.number("days") if form.text("days") else None
    form.check()
    secret = await request.perform(
        lambda ledger: credentials.add_token(ledger, request.user, name, form.text("label"), days)
    )
    tokens, uses = await request.desk.read(credentials.list_tokens), await request.services.doorkeeper.last_uses()
    rows = request.fill("token-rows", "common/token_rows.html", tokens=tokens, uses=uses)
    return reply(request.fill("dialog-body", "admin/token_secret.html", secret=secret, name=name), rows, dialog="open")


@routes.post("/tokens/{token}/revoke", ADMIN)
async def revoke_token(request: SignedIn, token: str) -> Response:
    await request.perform(lambda ledger: credentials.revoke_token(ledger, request.user, token))
    return request.go("/admin/tokens", f"Revoked token {token}.")


add_import_routes(routes, "/import/users", ADMIN, "users")
