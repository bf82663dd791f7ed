"""The second step after a password: setting codes up, entering one, and turning them off."""

from functools import partial

import pyotp
import segno
from fastapi import Request, Response
from fastapi.responses import RedirectResponse
from markupsafe import Markup

from app.access import codes, users
from app.access.halfway import PasswordGiven
from app.access.roles import EVERYONE, PUBLIC
from app.access.throttles import Throttled
from app.core.refusals import invalid
from app.desk.clock import wall_time
from app.web.common.forms import Form
from app.web.common.pages import SignedIn
from app.web.common.routing import Routes, identify, local_path, services_of
from app.web.signin.desk_label import desk_label
from app.web.signin.doorway import doorway_page, login_page, open_session, told_to_wait
from app.web.signin.passwords import CODE_COOKIE, ask_for_code, password_hash_if_right

routes = Routes()

_WRONG = "That code is wrong, or has been used. Wait for the next one."
_BEGIN_AGAIN = "That sign-in has lapsed. Begin again."


async def _given(request: Request) -> PasswordGiven | None:
    services = services_of(request)
    given = services.passwords_given.get(request.cookies.get(CODE_COOKIE, ""))
    if given and await services.desk.read(partial(users.stored_hash, name=given.user)) == given.password_hash:
        return given
    return None


async def _code_page(request: Request, given: PasswordGiven, error: str = "") -> Response:
    picture, label = None, None
    if given.new_secret:
        label = await services_of(request).desk.read(partial(desk_label, address=request.base_url))
        address = pyotp.TOTP(given.new_secret).provisioning_uri(given.user, issuer_name=label)
        picture = Markup(segno.make(address).svg_inline(scale=4, light="#fff", title="QR code"))
    return doorway_page(
        request, "signin/code.html", given=given, picture=picture, label=label, error=error, recovery=None
    )


async def _lapsed(request: Request, target: str = "") -> Response:
    """A reload after the last step comes here too, as does a second tab, and that user is signed in."""
    if await identify(request, by_token=False):
        return RedirectResponse(local_path(target or "/account"), 303)
    return await login_page(request, target, error=_BEGIN_AGAIN)


@routes.get("/login/code", PUBLIC)
async def code_page(request: Request) -> Response:
    given = await _given(request)
    return await _code_page(request, given) if given else await _lapsed(request)


@routes.post("/login/code", PUBLIC)
async def enter_code(request: Request) -> Response:
    services, form = services_of(request), Form(await request.form(), "UTC", 0)
    typed, target = form.text("code")[:64], form.text("next")
    if (given := await _given(request)) is None:
        return await _lapsed(request, target)
    if target:
        given = given._replace(target=local_path(target))  # tabs share the cookie, but each has its own page
    name, secret, recovery = given.user, given.new_secret, None
    try:
        services.code_throttle.admit(name, name)  # by user alone: whoever is guessing has the password
    except Throttled as throttled:
        return told_to_wait(await _code_page(request, given, throttled.refusal.detail), throttled)
    if secret:
        recovery = await services.desk.perform(lambda ledger: codes.turn_on(ledger, name, secret, typed, wall_time()))
        if recovery is None:
            return await _code_page(request, given, _WRONG)
    elif not await services.desk.perform(lambda ledger: codes.spend(ledger, name, typed, wall_time())):
        return await _code_page(request, given, _WRONG)
    services.code_throttle.succeeded(name, name)
    services.passwords_given.drop(request.cookies[CODE_COOKIE])
    shown = recovery and doorway_page(request, "signin/code.html", given=given, recovery=recovery)
    response = shown or RedirectResponse(given.target, 303)
    response.delete_cookie(CODE_COOKIE)
    already = await identify(request, by_token=False)
    if (already and already.name == name) or await open_session(request, response, name, "by password and code"):
        return response
    return await login_page(request, given.target, error=_BEGIN_AGAIN)


@routes.post("/account/codes", EVERYONE)
async def change_codes(request: SignedIn) -> Response:
    form, name, throttle = await request.form(), request.user, request.services.code_throttle
    if not (stored := await password_hash_if_right(request.http, name, form.exact("password"))):
        raise invalid("password", "That is not your current password.")
    if not await request.desk.read(lambda connection: codes.factor_of(connection, name)):
        given = PasswordGiven(name, stored, "/account", pyotp.random_base32())
        return ask_for_code(request.http, Response(headers={"HX-Redirect": "/login/code"}), given)
    if await request.desk.read(lambda connection: codes.is_required(connection, name)):
        raise invalid("", "Your role needs codes. For a new device, ask an administrator to reset yours.")
    throttle.admit(name, name)
    if not await request.perform(lambda ledger: codes.spend(ledger, name, form.text("code"), wall_time())):
        raise invalid("code", _WRONG)
    throttle.succeeded(name, name)
    await request.perform(lambda ledger: codes.turn_off(ledger, name, name, is_reset=False))
    return request.go("/account", "One-time codes are off.")
