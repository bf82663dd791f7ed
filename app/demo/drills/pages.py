"""The list of drills, the chat beside the ticket, the debrief and the record of practice."""

from collections.abc import AsyncGenerator
from typing import get_args

from fastapi import Response

from app.access.credentials import Identity
from app.access.roles import BROKER, COMPLIANCE, EVERYONE
from app.compliance.evidence.exports import csv_chunks
from app.core.refusals import invalid, not_found
from app.core.times import iso
from app.demo.drills.attempt import Attempt
from app.demo.drills.debrief import debrief_of
from app.demo.drills.drill import REASONS, Reason
from app.demo.drills.script import chat
from app.demo.drills.trainer import Trainer
from app.web.common.add_on import add_on_of
from app.web.common.downloads import download
from app.web.common.page_socket import Showing, live_region
from app.web.common.pages import PageRequest, SignedIn, reply
from app.web.common.rendering import url
from app.web.common.routing import Routes
from app.web.common.services import Services
from app.web.live.hub import Topic

routes = Routes("/drills")

_LATEST_ATTEMPTS = 200
_COLUMNS = ("attempt", "trainee", "drill", "title", "started_at", "ended_at", "outcome")


class Drills:
    """What the practice market adds to the site."""

    routes = routes.all

    def __init__(self, trainer: Trainer) -> None:
        self.trainer = trainer

    async def start(self, services: Services) -> None:
        await self.trainer.load()
        services.tasks.spawn(self.trainer.run())

    async def beside_ticket(self, request: PageRequest) -> str:
        """The chat during a drill. Otherwise, for a trainee who has passed none, the way to the first."""
        if attempt := self.trainer.running(request.user):
            lines = chat(attempt, await self.trainer.moments(attempt), request.now, request.preferences.zone)
            return request.html("drills/panel.html", attempt=attempt, lines=lines)
        if any(each.user == request.user and each.has_passed for each in self.trainer.attempts.values()):
            return ""
        return request.html("drills/invitation.html", name=next(iter(self.trainer.drills)))

    async def topics(self, services: Services, identity: Identity, showing: Showing) -> list[Topic]:
        attempt, desk = self.trainer.running(identity.name), services.desk
        if attempt is None or showing.page != "workstation":
            return []
        zone = (await services.preferences(identity.name)).zone

        async def show() -> str:
            lines = chat(attempt, await self.trainer.moments(attempt), desk.clock.now(), zone)
            context = {"attempt": self.trainer.attempts[attempt.number], "lines": lines, "zone": zone}
            return live_region(desk, f"drill-chat-{attempt.number}", "drills/chat.html", context)

        return [Topic(("drill", attempt.number, zone), ("time", ("user", identity.name)), show, 0.2)]


def _trainer(request: PageRequest) -> Trainer:
    drills = add_on_of(request)
    assert isinstance(drills, Drills)
    return drills.trainer


@routes.get("", EVERYONE)
async def list_drills(request: SignedIn) -> Response:
    trainer = _trainer(request)
    mine = [each for each in trainer.attempts.values() if each.user == request.user and each.result]
    # The latest pass, or else the latest attempt.
    best = {each.name: each for each in sorted(mine, key=lambda each: each.has_passed)}
    return request.page("drills/list.html", drills=trainer.drills, best=best, running=trainer.running(request.user))


@routes.post("/start", BROKER)
async def start_drill(request: SignedIn) -> Response:
    attempt = await _trainer(request).start(request.user, (await request.form()).exact("drill"))
    return Response(headers={"HX-Redirect": url("/", symbol=attempt.symbol)})


@routes.get("/decline", BROKER)
async def ask_why(request: SignedIn) -> Response:
    return request.dialog("drills/decline.html", number=request.query.text("attempt"), reasons=REASONS)


@routes.post("/finish", BROKER)
async def finish_drill(request: SignedIn) -> Response:
    form = await request.form()
    number = form.number("attempt") or 0
    reason: Reason | None = next((each for each in get_args(Reason) if each == form.text("reason")), None)
    if form.text("declining") and reason is None:
        raise invalid("", "Choose the reason that you would give.")
    await _trainer(request).finish(request.user, number, reason)
    return Response(headers={"HX-Redirect": url("/drills/attempts", str(number))})


@routes.get("/attempts/{number}", BROKER | COMPLIANCE)
async def show_debrief(request: SignedIn, number: int) -> Response:
    trainer = _trainer(request)
    attempt = trainer.attempts.get(number)
    may_read = attempt and (attempt.user == request.user or request.identity.role == "compliance")
    if attempt is None or not may_read or (result := attempt.result) is None:
        raise not_found("debrief", str(number))
    zone, rulebooks = request.preferences.zone, request.desk.rulebooks
    debrief = await request.desk.read(lambda db: debrief_of(db, rulebooks, attempt, result, zone))
    if "hx-request" in request.http.headers:  # the page asks again until the alerts are in
        return reply(request.fill("drill-alerts", "drills/alerts.html", attempt=attempt, debrief=debrief))
    names = list(trainer.drills)
    following = names[names.index(attempt.name) + 1 :] if attempt.name in names else []
    return request.page(
        "drills/debrief.html",
        attempt=attempt,
        result=result,
        debrief=debrief,
        may_repeat=attempt.name in names,
        following=next(iter(following), None),
    )


@routes.get("/record", COMPLIANCE)
async def show_record(request: SignedIn) -> Response:
    trainer = _trainer(request)
    attempts = list(trainer.attempts.values())
    first_passes: dict[str, dict[str, Attempt]] = {each.user: {} for each in sorted(attempts, key=lambda x: x.user)}
    for attempt in attempts:
        if attempt.has_passed:
            first_passes[attempt.user].setdefault(attempt.name, attempt)
    return request.page(
        "drills/record.html",
        drills=trainer.drills,
        first_passes=first_passes,
        latest=attempts[::-1][:_LATEST_ATTEMPTS],
        total=len(attempts),
    )


@routes.get("/record.csv", COMPLIANCE)
async def export_record(request: SignedIn) -> Response:
    rows = [_record_row(each) for each in _trainer(request).attempts.values()]

    async def content() -> AsyncGenerator[bytes, None]:
        for chunk in csv_chunks(_COLUMNS, rows):
            yield chunk

    return download(content(), "record-of-practice.csv", "text/csv; charset=utf-8")


def _record_row(attempt: Attempt) -> tuple[object, ...]:
    result = attempt.result
    ended_at, outcome = (iso(result.at), result.outcome) if result else ("", "In progress")
    return attempt.number, attempt.user, attempt.name, attempt.drill.title, iso(attempt.started_at), ended_at, outcome
