"""What every way of signing in shares: the first page, and the session at the end."""

import secrets

from fastapi import Request, Response
from fastapi.responses import HTMLResponse

from app.access import credentials, users
from app.access.throttles import Throttled
from app.core.times import SECOND
from app.web.common.rendering import render
from app.web.common.routing import SESSION_COOKIE, address_of, local_path, services_of, set_cookie

LOGIN_COOKIE = "crossdesk_login"
_BROWSERS = {"Edg/": "Edge", "Firefox/": "Firefox", "Chrome/": "Chrome", "Safari/": "Safari"}


def doorway_page(request: Request, template: str, status: int = 200, **context: object) -> Response:
    shared = {"practice": services_of(request).practice, "theme": request.cookies.get("theme")}
    return HTMLResponse(render(template, shared | context), status)


async def login_page(request: Request, target: str, name: str = "", error: str = "", status: int = 200) -> Response:
    services = services_of(request)
    csrf = request.cookies.get(LOGIN_COOKIE, "")
    csrf = csrf if csrf.isalnum() and csrf.isascii() else secrets.token_hex(16)
    context = {"csrf": csrf, "next": local_path(target), "name": name, "error": error}
    nobody = not await services.desk.read(users.list_users)
    response = doorway_page(request, "signin/login.html", status, nobody=nobody, company=services.provider, **context)
    set_cookie(request, response, LOGIN_COOKIE, csrf)
    return response


def told_to_wait(response: Response, throttled: Throttled) -> Response:
    response.status_code, response.headers["Retry-After"] = 429, str(throttled.wait_seconds)
    return response


async def open_session(request: Request, response: Response, name: str, how: str) -> bool:
    """False if the user is disabled."""
    agent = request.headers.get("user-agent", "")
    browser = next((title for mark, title in _BROWSERS.items() if mark in agent), "A browser")
    place = f"{browser} at {address_of(request)[:64]}, {how}"
    secret = await services_of(request).desk.perform(lambda ledger: credentials.open_session(ledger, name, place))
    if secret:
        set_cookie(request, response, SESSION_COOKIE, secret, credentials.SESSION_MICROS // SECOND)
    return secret is not None
