"""Signing in through the company's provider."""

import secrets

from fastapi import Request, Response
from fastapi.responses import RedirectResponse

from app.access import company, halfway
from app.access.provider import Attempt, Provider
from app.access.provider_failures import log_failure, quoted
from app.access.roles import PUBLIC
from app.access.throttles import Throttled
from app.core.refusals import Refused
from app.web.common.routing import Routes, address_of, identify, local_path, services_of, set_cookie
from app.web.signin.doorway import login_page, open_session, told_to_wait

routes = Routes("/login/company")


def _cookie_name(state: str) -> str:
    """Each attempt has a cookie of its own, so that one begun in another tab does not replace it."""
    return f"crossdesk_company_{state[:8]}"


@routes.get("", PUBLIC)
async def begin(request: Request, next: str = "/") -> Response:
    services, address = services_of(request), address_of(request)
    if services.provider is None:
        return await login_page(request, next, error="Company sign-in is not set up here.", status=404)
    try:
        services.company_throttle.admit(address, address)
        attempt = await services.provider.begin(f"{request.base_url}login/company/callback")
    except Throttled as throttled:
        return told_to_wait(await login_page(request, next, error=throttled.refusal.detail), throttled)
    except Refused as refused:
        return await login_page(request, next, error=refused.refusal.detail, status=503)
    response = RedirectResponse(attempt.address, 303)
    key = services.company_attempts.keep((attempt, local_path(next)))
    set_cookie(request, response, _cookie_name(attempt.state), key, halfway.SECONDS)
    return response


@routes.get("/callback", PUBLIC)
async def come_back(request: Request, state: str = "", code: str = "", error: str = "") -> Response:
    """An attempt belongs to the browser that began it, and works once."""
    services = services_of(request)
    provider = services.provider
    if provider and error:
        provider.log_refusal(error)
    key = request.cookies.get(_cookie_name(state), "")
    kept = services.company_attempts.get(key)
    if provider is None or kept is None or not secrets.compare_digest(kept[0].state.encode(), state.encode()):
        if provider and not error:
            log_failure("its state has been used, has lapsed, or belongs to another browser")
        told = "That sign-in has been used, has lapsed, or was not begun in this browser. Begin again."
        return await login_page(request, "/", error=told, status=400)
    services.company_attempts.drop(key)
    attempt, target = kept
    if code and not error:
        response = await _sign_in(request, provider, attempt, code, target)
    else:
        if not error:
            log_failure("the provider sent the browser back with neither a code nor an error")
        response = await login_page(request, target, error="Your company did not sign you in.", status=403)
    response.delete_cookie(_cookie_name(attempt.state))
    return response


async def _sign_in(request: Request, provider: Provider, attempt: Attempt, code: str, target: str) -> Response:
    services, address = services_of(request), address_of(request)
    try:
        subject = await provider.subject_of(attempt, code)
    except Refused as refused:
        return await login_page(request, target, error=refused.refusal.detail, status=503)
    services.company_throttle.forgive_last(address, address)
    name = await services.desk.perform(lambda ledger: company.user_for(ledger, provider.issuer, subject))
    response = RedirectResponse(target, 303)
    already = await identify(request, by_token=False)
    if already and already.name == name:
        return response  # another tab has signed in, and its page depends on that session
    if name and await open_session(request, response, name, "by company sign-in"):
        return response
    log_failure(f"no active user is linked to the subject {quoted(subject)}")
    error = f"No active user here is linked to you. Give an administrator this subject: {subject}"
    return await login_page(request, target, error=error, status=403)
