"""Signing in with a password, changing it, and signing out."""

import asyncio
import secrets

from fastapi import Request, Response
from fastapi.responses import HTMLResponse, JSONResponse, RedirectResponse

from app.access import credentials, users
from app.access.roles import EVERYONE, PUBLIC
from app.access.throttles import Throttled
from app.core.refusals import invalid
from app.core.times import SECOND
from app.web.common.forms import Form
from app.web.common.pages import SignedIn
from app.web.common.rendering import render
from app.web.common.routing import SESSION_COOKIE, Routes, check_origin, identify, local_path, services_of

routes = Routes()

_LOGIN_COOKIE = "crossdesk_login"


async def _password_is_right(request: Request, name: str, password: str) -> bool:
    services, address = services_of(request), request.client.host if request.client else ""
    services.sign_in_throttle.admit(name, address)
    stored = await services.desk.read(lambda connection: users.stored_hash(connection, name))
    async with services.password_checks:
        right = await asyncio.to_thread(users.password_matches, stored, password)
    if right:
        services.sign_in_throttle.succeeded(name, address)
    return right


async def _login_page(request: Request, target: str, name: str = "", error: str = "", status: int = 200) -> Response:
    services = services_of(request)
    csrf = request.cookies.get(_LOGIN_COOKIE, "")
    csrf = csrf if csrf.isalnum() and csrf.isascii() else secrets.token_hex(16)
    context = {
        "csrf": csrf,
        "next": local_path(target),
        "name": name,
        "error": error,
        "practice": services.practice,
        "theme": request.cookies.get("theme"),
        "nobody": not await services.desk.read(users.list_users),
    }
    response = HTMLResponse(render("signin/login.html", context), status)
    response.set_cookie(_LOGIN_COOKIE, csrf, httponly=True, samesite="lax", secure=request.url.scheme == "https")
    return response


@routes.get("/login", PUBLIC)
async def login_page(request: Request, next: str = "/") -> Response:
    return await _login_page(request, next)


@routes.post("/login", PUBLIC)
async def sign_in(request: Request) -> Response:
    form = Form(await request.form(), "UTC", 0)
    name, target = form.text("user")[:64], form.text("next")
    expected = request.cookies.get(_LOGIN_COOKIE, "")
    if not expected or not secrets.compare_digest(expected.encode(), form.text("csrf").encode()):
        return await _login_page(request, target, name, "That form had expired. Try again.", 403)
    try:
        right = await _password_is_right(request, name, form.exact("password"))
    except Throttled as throttled:
        response = await _login_page(request, target, name, throttled.refusal.detail, 429)
        response.headers["Retry-After"] = str(throttled.wait_seconds)
        return response
    desk = services_of(request).desk
    secret = await desk.perform(lambda ledger: credentials.open_session(ledger, name)) if right else None
    if secret is None:
        return await _login_page(request, target, name, "That name and password do not match an active user.")
    response = RedirectResponse(local_path(target), 303)
    response.set_cookie(
        SESSION_COOKIE,
        secret,
        max_age=credentials.SESSION_MICROS // SECOND,
        httponly=True,
        samesite="lax",
        secure=request.url.scheme == "https",
    )
    return response


@routes.get("/session", PUBLIC)
async def session(request: Request) -> Response:
    """A browser cannot see why a websocket was refused, so it asks here."""
    check_origin(request)
    identity = await identify(request, by_token=False)
    return JSONResponse({"user": identity and identity.name, "csrf": identity and identity.csrf})


@routes.post("/logout", EVERYONE)
async def sign_out(request: SignedIn) -> Response:
    await request.perform(lambda ledger: credentials.close_session(ledger, request.identity.digest))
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
    if not await _password_is_right(request.http, request.user, form.exact("current")):
        raise invalid("current", "That is not your present password.")
    await request.perform(
        lambda ledger: users.set_password(ledger, request.user, request.user, new_hash, request.identity.digest)
    )
    return request.go("/account", "Your password is changed, and your other sign-ins have ended.")
