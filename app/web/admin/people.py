"""Users and their tokens."""

from fastapi import Response

from app.access import credentials, users
from app.access.roles import ADMIN
from app.core.records.users import User
from app.web.common.pages import SignedIn, reply
from app.web.common.routing import Routes

routes = Routes("/admin")


@routes.get("/users", ADMIN)
async def users_page(request: SignedIn) -> Response:
    return request.page("admin/users.html", users=await request.desk.read(users.list_users))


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
    return request.page("admin/tokens.html", tokens=tokens, users=people)


@routes.post("/tokens", ADMIN)
async def add_token(request: SignedIn) -> Response:
    form = await request.form()
    name = form.require("user", "Choose a user.")
    form.check()
    secret = await request.perform(lambda ledger: credentials.add_token(ledger, request.user, name, form.text("label")))
    rows = request.fill("token-rows", "admin/token_rows.html", tokens=await request.desk.read(credentials.list_tokens))
    return reply(request.fill("dialog-body", "admin/token_secret.html", secret=secret, name=name), rows, dialog="open")


@routes.post("/tokens/{token}/revoke", ADMIN)
async def revoke_token(request: SignedIn, token: str) -> Response:
    await request.perform(lambda ledger: credentials.revoke_token(ledger, request.user, token))
    return request.go("/admin/tokens", f"Revoked token {token}.")
