"""The page behind a consent link. Opening it changes nothing, so a mail scanner cannot use it up."""

import re
from functools import partial

from fastapi import Request, Response
from fastapi.responses import HTMLResponse

from app.access.roles import PUBLIC
from app.access.throttles import Throttled
from app.compliance.records import links
from app.compliance.records.firm import firm_name
from app.core.fields import LINE_PATTERN
from app.core.records.links import ConsentLink
from app.text.names import spaced
from app.web.common.forms import Form
from app.web.common.rendering import render
from app.web.common.routing import Routes, address_of, identify, services_of

routes = Routes("/consent")

_LONGEST_NAME = 200
_GONE = (
    "This link is not valid. It may have been used, or have expired. If you have just answered, your answer stands. "
    "Otherwise, ask your broker for a new link."
)


async def _page(request: Request, status: int = 200, link: ConsentLink | None = None, **context: object) -> Response:
    services = services_of(request)
    owner = services.desk.view.customers.present_name(link.owner) if link else ""
    shown = {"theme": "light", "practice": services.practice, "link": link, "owner": owner, "error": "", "name": ""}
    shown["firm"] = await services.desk.read(firm_name) if link else ""
    return HTMLResponse(render("customer/consent.html", shown | context), status, {"X-Robots-Tag": "noindex"})


async def _open(request: Request, secret: str) -> ConsentLink | Response:
    """A used, an expired and an unknown link look alike."""
    services, address = services_of(request), address_of(request)
    try:
        services.link_throttle.admit(address, address)
    except Throttled as throttled:
        response = await _page(request, 429, error=throttled.refusal.detail)
        response.headers["Retry-After"] = str(throttled.wait_seconds)
        return response
    desk = services.desk
    link = await desk.read(lambda connection: links.link_with(connection, secret))
    if link:
        services.link_throttle.forgive_last(address, address)
        if await desk.read(partial(links.is_usable, link=link, now=desk.clock.now())):
            return link
    return await _page(request, 404, error=_GONE)


@routes.get("/{secret}", PUBLIC)
async def consent_page(request: Request, secret: str) -> Response:
    link = await _open(request, secret)
    return await _page(request, link=link) if isinstance(link, ConsentLink) else link


@routes.post("/{secret}", PUBLIC)
async def answer(request: Request, secret: str) -> Response:
    link = await _open(request, secret)
    if not isinstance(link, ConsentLink):
        return link
    form = Form(await request.form(), "UTC", 0)
    name, agreed = spaced(form.text("name")), form.text("answer") == "agree"
    if len(name) > _LONGEST_NAME or not re.search(LINE_PATTERN, name) or not any(map(str.isalpha, name)):
        return await _page(
            request, 422, link, name=name, error=f"Enter your own name, in up to {_LONGEST_NAME} characters."
        )
    if form.text("answer") not in ("agree", "decline"):
        return await _page(request, 422, link, name=name, error="Choose I agree or I decline.")
    staff = await identify(request, by_token=False)
    user = staff.name if staff else None
    answered = await services_of(request).desk.perform(
        lambda ledger: links.answer_link(ledger, secret, agreed, name, user)
    )
    return await _page(request, link=answered) if answered else await _page(request, 404, error=_GONE)
