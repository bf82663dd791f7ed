"""One signed-in request for a page, and the ways to answer it."""

import json
import re
from collections.abc import Callable
from typing import Annotated, Any, TypeVar
from urllib.parse import quote, unquote

from fastapi import Depends, Request, Response
from fastapi.responses import HTMLResponse

from app.compliance.records.accesses import record_access
from app.core.commands import AnyCommand
from app.core.entries import Entry
from app.core.refusals import Refused, invalid
from app.core.times import SECOND
from app.store.journal import Ledger
from app.web.common.forms import Form
from app.web.common.jobs import Job
from app.web.common.rendering import region, render, url
from app.web.common.routing import caller, permit_of, services_of, set_cookie
from app.web.common.services import Preferences

T = TypeVar("T")

PAGE_ROWS = 50
# A trading command that has been on its way for longer than this is no longer what the broker meant.
MAX_TRANSIT_MICROS = 5 * SECOND
_FLASH_COOKIE = "crossdesk_flash"


class PageRequest:
    def __init__(self, request: Request, preferences: Preferences) -> None:
        self.http = request
        self.services = services_of(request)
        self.desk = self.services.desk
        self.permit = permit_of(request)
        self.identity = self.permit.identity
        self.user = self.identity.name
        self.preferences = preferences
        self.now = self.desk.clock.now()
        self.query = Form(request.query_params, preferences.zone, self.now)

    @property
    def cursor(self) -> str | None:
        return self.query.text("cursor") or None

    async def form(self) -> Form:
        return Form(await self.http.form(), self.preferences.zone, self.now)

    async def trading_form(self) -> Form:
        form = await self.form()
        sent_ms = form.text("sent_at")
        if (
            not re.fullmatch(r"[0-9]{1,16}", sent_ms)
            or self.desk.clock.now() - int(sent_ms) * 1000 > MAX_TRANSIT_MICROS
        ):
            raise Refused(
                "delayed", "This took too long to arrive, so nothing was done.", "Check the market and resend."
            )
        return form

    async def submit(self, command: AnyCommand, form: Form | None = None) -> Entry:
        return await self.permit.submit(command, key_of(form) if form else None)

    async def perform(self, work: Callable[[Ledger], T]) -> T:
        return await self.permit.perform(work)

    async def note_access(self, how: str, subjects: list[str]) -> None:
        await record_access(self.desk, self.permit, how, subjects)

    def html(self, template: str, **context: Any) -> str:
        shared = {"me": self.identity, "zone": self.preferences.zone, "now": self.now, "query": self.query}
        desk = {"view": self.desk.view, "rulebooks": self.desk.rulebooks, "practice": self.services.practice}
        return render(template, shared | desk | context)

    def page(self, template: str, **context: Any) -> Response:
        request = self.http
        flash = unquote(request.cookies.get(_FLASH_COOKIE, ""))
        frame = {
            "path": request.url.path,
            "theme": request.cookies.get("theme"),
            "flash": flash,
            "has_drills": request.scope["state"]["add_on"] is not None,
            "with_query": lambda **changes: url(request.url.path, **{**request.query_params, **changes}),
        }
        response = HTMLResponse(self.html(template, **frame, **context))
        if flash:
            response.delete_cookie(_FLASH_COOKIE)
        return response

    def fill(self, element_id: str, template: str, **context: Any) -> str:
        """Replace an element's contents outright."""
        return region(element_id, self.html(template, **context), "innerHTML")

    def dialog(self, template: str, **context: Any) -> Response:
        return reply(self.fill("dialog-body", template, **context), dialog="open")

    def follow(self, job: Job, **events: object) -> Response:
        return reply(self.fill("job", "common/jobs/progress.html", job=job), **events)

    async def save_preferences(self, preferences: Preferences) -> None:
        await self.services.save_preferences(self.permit, preferences)
        self.preferences = preferences

    def go(self, location: str, message: str) -> Response:
        response = Response(headers={"HX-Redirect": location})
        set_cookie(self.http, response, _FLASH_COOKIE, quote(message), 30)
        return response


def reply(*regions: str, **events: object) -> Response:
    """Regions to swap in, and events for the page's scripts, which hear `said` as `desk:said`."""
    named = {f"desk:{name}": {"value": value} for name, value in events.items()}
    return HTMLResponse("".join(regions), headers={"Crossdesk-Events": json.dumps(named)} if named else None)


def key_of(form: Form) -> str:
    """The page makes a key for each thing the user means to do, so sending it twice does it once."""
    if not re.fullmatch(r"[0-9A-Z]{6,20}", form.text("key")):
        raise invalid("", "This form is incomplete. Reload the page.")
    return form.text("key")


async def _current(request: Request) -> PageRequest:
    return PageRequest(request, await services_of(request).preferences(caller(request).name))


SignedIn = Annotated[PageRequest, Depends(_current)]
