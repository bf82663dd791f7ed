"""Turns a refusal into a problem document, a message for a form, or an error page."""

import logging
from http import HTTPStatus

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse, JSONResponse, RedirectResponse
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from app.access.throttles import Throttled
from app.core.refusals import Refused, invalid
from app.desk.failures import disk_full, internal, unavailable
from app.store.errors import UNREACHABLE, describe, is_disk_full
from app.web.common.forms import FormRefused, NeedsConfirming, beside_field, field_name
from app.web.common.rendering import render, url
from app.web.common.routing import uses_token

log = logging.getLogger("crossdesk.web")

STATUSES = {
    "unauthenticated": 401,
    "forbidden": 403,
    "not_found": 404,
    "method_not_allowed": 405,
    "too_large": 413,
    "invalid": 422,
    "rate_limited": 429,
    "internal": 500,
    "unavailable": 503,
}
_RULE_REFUSAL = 409
EXPECTED = (Refused, RequestValidationError, HTTPException, ClientDisconnect, *UNREACHABLE)


def respond(request: Request, refused: Refused) -> Response:
    refusal = refused.refusal
    status = STATUSES.get(refusal.code, _RULE_REFUSAL)
    headers = {}
    if isinstance(refused, Throttled) or status == 503:
        headers["Retry-After"] = str(getattr(refused, "wait_seconds", 1))
    problem: dict[str, object] = {
        "type": "about:blank",
        "title": HTTPStatus(status).phrase,
        "status": status,
        "code": refusal.code,
        "detail": refusal.detail,
    }
    problem |= {name: value for name in ("rule", "next_step", "field") if (value := getattr(refusal, name))}
    if uses_token(request.scope["path"]):
        headers |= {"WWW-Authenticate": "Bearer"} if status == 401 else {}
    elif "hx-request" in request.headers:
        problem["errors"] = (
            refused.errors if isinstance(refused, FormRefused) else {field_name(refusal.field): beside_field(refusal)}
        )
        problem |= {"confirm": refused.token} if isinstance(refused, NeedsConfirming) else {}
        # A message for a form is the page working as meant, and browsers log any 4xx as an error.
        status = 200 if status in (_RULE_REFUSAL, 422) or (status == 404 and refusal.field) else status
    elif status == 401 and request.method == "GET":
        here = request.url.path + (f"?{request.url.query}" if request.url.query else "")
        return RedirectResponse(url("/login", next=None if here == "/" else here), 303)
    else:
        page = render("common/error.html", {"problem": problem, "theme": request.cookies.get("theme")})
        return HTMLResponse(page, status, headers)
    return JSONResponse(problem, status, headers, "application/problem+json")


async def answer_error(request: Request, error: Exception) -> Response:
    response = respond(request, _as_refusal(error))
    if isinstance(error, HTTPException):
        response.headers.update(error.headers or {})
    return response


def install(app: FastAPI) -> None:
    for kind in (*EXPECTED, Exception):
        app.add_exception_handler(kind, answer_error)


def _as_refusal(error: Exception) -> Refused:
    match error:
        case Refused():
            return error
        case RequestValidationError():
            first = error.errors()[0]
            return invalid(str(first["loc"][-1]), f"{first['loc'][-1]}: {first['msg']}.")
        case HTTPException(status_code=404):
            return Refused("not_found", "There is nothing at this address.")
        case HTTPException():
            code = next((code for code, status in STATUSES.items() if status == error.status_code), "invalid")
            return Refused(code, error.detail)
        case ClientDisconnect():
            return invalid("", "The request was cut short.")
        case _ if isinstance(error, UNREACHABLE):
            log.warning("a read failed: %s", describe(error))
            return disk_full() if is_disk_full(error) else unavailable("The database cannot be reached.")
    return internal()
