"""How users may sign in."""

from typing import get_args

from fastapi import Response

from app.access import codes, company, users
from app.access.roles import ADMIN
from app.core.records.users import Role
from app.core.refusals import invalid
from app.store.settings import write_setting
from app.web.common.pages import SignedIn
from app.web.common.routing import Routes

routes = Routes("/admin")


@routes.get("/sign-in-form", ADMIN)
async def sign_in_dialog(request: SignedIn) -> Response:
    name = (await request.desk.read(lambda db: users.get_user(db, request.query.text("name")))).name
    link, factor = await request.desk.read(lambda db: (users.sign_in_of(db, name), codes.factor_of(db, name)))
    return request.dialog("admin/sign_in_form.html", link=link, factor=factor, provider=request.services.provider)


@routes.post("/users/{name}/link", ADMIN)
async def link_user(request: SignedIn, name: str) -> Response:
    form, provider = await request.form(), request.services.provider
    subject, password_off = form.text("subject"), bool(form.text("password_off"))
    if password_off and provider is None:
        raise invalid("", "This server has no provider, so they could not sign in at all. Start it with --oidc-issuer.")
    issuer = provider.issuer if provider else None
    await request.perform(lambda ledger: company.link(ledger, request.user, name, subject, issuer, password_off))
    return request.go("/admin/users", f"{name} is {'linked' if subject else 'not linked'}.")


@routes.post("/users/{name}/reset-codes", ADMIN)
async def reset_codes(request: SignedIn, name: str) -> Response:
    await request.perform(lambda ledger: codes.turn_off(ledger, request.user, name, is_reset=True))
    return request.go("/admin/users", f"The codes of {name} are reset, and their sessions have ended.")


@routes.post("/sign-in-policy", ADMIN)
async def set_policy(request: SignedIn) -> Response:
    form = await request.form()
    policy = codes.Policy(tuple(role for role in get_args(Role) if form.text(role)))
    await request.perform(lambda ledger: write_setting(ledger, request.user, codes.POLICY, policy))
    return request.go("/admin/users", "The policy is saved. It applies from each user's next sign-in.")
