"""Users and their tokens."""

from fastapi import Response

from app.access import credentials, users
from app.core.office import User
from app.web.routing import ADMIN, Routes
from app.web.signin import hashed
from app.web.visit import Visiting, reply

routes = Routes("/admin")


@routes.get("/users", ADMIN)
async def users_page(visit: Visiting) -> Response:
    return visit.page("admin/users.html", users=await visit.desk.read(users.list_users))


@routes.get("/user-form", ADMIN)
async def user_dialog(visit: Visiting) -> Response:
    name = visit.query.text("name")
    user = await visit.desk.read(lambda connection: users.get_user(connection, name)) if name else None
    return visit.dialog("admin/user_form.html", user=user)


@routes.post("/users", ADMIN)
async def add_user(visit: Visiting) -> Response:
    form = await visit.form()
    name = form.require("name", "Enter a name.")
    form.check()
    password = await hashed(visit.services, form.exact("password")) if form.exact("password") else None
    await visit.perform(lambda ledger: users.add_user(ledger, visit.user, name, form.text("role"), password))
    return visit.go("/admin/users", f"Added {name}.")


@routes.post("/users/{name}", ADMIN)
async def change_user(visit: Visiting, name: str) -> Response:
    form = await visit.form()
    new = form.parse({"name": name, "role": form.text("role"), "disabled": bool(form.text("disabled"))}, User)
    password = await hashed(visit.services, form.exact("password")) if form.exact("password") else None
    await visit.perform(lambda ledger: users.change_user(ledger, visit.user, name, new.role, new.disabled))
    if password:
        await visit.perform(
            lambda ledger: users.set_password(ledger, visit.user, name, password, visit.identity.digest)
        )
    return visit.go("/admin/users", f"Saved {name}.")


@routes.get("/tokens", ADMIN)
async def tokens_page(visit: Visiting) -> Response:
    tokens, people = await visit.desk.read(lambda db: (credentials.list_tokens(db), users.list_users(db)))
    return visit.page("admin/tokens.html", tokens=tokens, users=people)


@routes.post("/tokens", ADMIN)
async def add_token(visit: Visiting) -> Response:
    form = await visit.form()
    name = form.require("user", "Choose a user.")
    form.check()
    secret = await visit.perform(lambda ledger: credentials.add_token(ledger, visit.user, name, form.text("label")))
    rows = visit.fill("token-rows", "admin/token_rows.html", tokens=await visit.desk.read(credentials.list_tokens))
    return reply(visit.fill("dialog-body", "admin/token_secret.html", secret=secret, name=name), rows, dialog="open")


@routes.post("/tokens/{token}/revoke", ADMIN)
async def revoke_token(visit: Visiting, token: str) -> Response:
    await visit.perform(lambda ledger: credentials.revoke_token(ledger, visit.user, token))
    return visit.go("/admin/tokens", f"Revoked token {token}.")
