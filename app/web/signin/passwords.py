"""Signing in with a password, changing it, and signing out."""

import asyncio
import secrets

import pyotp
from fastapi import Request, Response
from fastapi.responses import JSONResponse, RedirectResponse

from app.access import codes, credentials, halfway, users
from app.access.halfway import PasswordGiven
from app.access.roles import EVERYONE, PUBLIC
from app.access.throttles import Throttled
from app.core.refusals import invalid
from app.web.common.forms import Form
from app.web.common.pages import SignedIn
from app.web.common.routing import (
    SESSION_COOKIE,
    Routes,
    address_of,
    check_origin,
    identify,
    local_path,
    services_of,
    set_cookie,
)
from app.web.signin.doorway import LOGIN_COOKIE, login_page, open_session, told_to_wait

routes = Routes()

CODE_COOKIE = "crossdesk_code"


async def password_hash_if_right(request: Request, name: str, password: str) -> str | None:
    services, address = services_of(request), address_of(request)
    services.sign_in_throttle.admit(name, address)
    stored = await services.desk.read(lambda connection: users.stored_hash(connection, name))
    async with services.password_checks:
        if not await asyncio.to_thread(users.password_matches, stored, password):
            return None
    services.sign_in_throttle.succeeded(name, address)
    return stored


def ask_for_code(request: Request, response: Response, given: PasswordGiven) -> Response:
    waiting = services_of(request).passwords_given
    earlier = waiting.get(request.cookies.get(CODE_COOKIE, ""))
    is_repeat = earlier and (earlier.user, earlier.password_hash) == (given.user, given.password_hash)
    if earlier and is_repeat and earlier.new_secret and given.new_secret:
        given = given._replace(new_secret=earlier.new_secret)  # another tab may be showing its QR code
    set_cookie(request, response, CODE_COOKIE, waiting.keep(given), halfway.SECONDS)
    return response


@routes.get("/login", PUBLIC)
async def first_page(request: Request, next: str = "/") -> Response:
    return await login_page(request, next)


@routes.post("/login", PUBLIC)
async def sign_in(request: Request) -> Response:
    form, desk = Form(await request.form(), "UTC", 0), services_of(request).desk
    name, target = form.text("user")[:64], local_path(form.text("next"))
    expected = request.cookies.get(LOGIN_COOKIE, "")
    if not expected or not secrets.compare_digest(expected.encode(), form.text("csrf").encode()):
        return await login_page(request, target, name, "That form had expired. Try again.", 403)
    try:
        stored = await password_hash_if_right(request, name, form.exact("password"))
    except Throttled as throttled:
        return told_to_wait(await login_page(request, target, name, throttled.refusal.detail), throttled)
    if stored and not (await desk.read(lambda db: users.get_user(db, name))).disabled:
        factor, required = await desk.read(lambda db: (codes.factor_of(db, name), codes.is_required(db, name)))
        if factor or required:
            given = PasswordGiven(name, stored, target, None if factor else pyotp.random_base32())
            return ask_for_code(request, RedirectResponse("/login/code", 303), given)
        if await open_session(request, response := RedirectResponse(target, 303), name, "by password"):
            return response
    return await login_page(request, target, name, "That name and password do not match an active user.")


@routes.get("/session", PUBLIC)
async def session(request: Request) -> Response:
    """A browser cannot see why a websocket was refused, so it asks here."""
    check_origin(request)
    identity = await identify(request, by_token=False)
    return JSONResponse({"user": identity and identity.name, "csrf": identity and identity.csrf})


@routes.post("/logout", EVERYONE)
async def sign_out(request: SignedIn) -> Response:
    await request.perform(lambda ledger: credentials.close_session(ledger, request.user, request.identity.digest))
    request.services.doorkeeper.forget()
    response = RedirectResponse("/login", 303)
    response.delete_cookie(SESSION_COOKIE)
    return response


@routes.post("/account/password", EVERYONE)
async def change_password(request: SignedIn) -> Response:
    form = await request.form()
    if form.exact("new") != form.exact("again"):
        raise invalid("again", "The two new passwords differ.")
    new_hash = await request.services.hash_password(form.exact("new"), "new")
    if not await password_hash_if_right(request.http, request.user, form.exact("current")):
        raise invalid("current", "That is not your current password.")
    await request.perform(
        lambda ledger: users.set_password(ledger, request.user, request.user, new_hash, request.identity.digest)
    )
    return request.go("/account", "Your password is changed, and your other sign-ins have ended.")
