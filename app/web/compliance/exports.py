"""Exports, evidence packs, and the check of the records."""

from collections.abc import AsyncGenerator
from functools import partial
from typing import Any, Literal

from fastapi import Response

from app.access.roles import COMPLIANCE
from app.compliance.evidence import exports, packs
from app.compliance.evidence.alert_exports import export_alerts
from app.compliance.evidence.cross_exports import export_crosses
from app.compliance.records.customers import is_on_record
from app.compliance.verdicts.keys import ticket_key
from app.core.refusals import invalid
from app.core.times import to_datetime
from app.desk.background import Progress, Work, in_process
from app.store.journal import Head
from app.store.outside import get_cross
from app.web.common.downloads import download
from app.web.common.forms import Form
from app.web.common.owners import known_owner, suggested_owners
from app.web.common.pages import PageRequest, SignedIn
from app.web.common.rendering import url
from app.web.common.routing import Routes
from app.web.compliance.alerts import alert_filter
from app.web.compliance.consents import read_filter
from app.web.compliance.cross_lists import cross_filter
from app.web.compliance.long_work import Gather, check_records, make_pack

routes = Routes()

Export = Literal["consents.csv", "audit-trail.csv", "crosses.csv", "outside-crosses.csv", "alerts.csv", "evidence.zip"]
_DOWNLOADED = "compliance/downloaded.html"
_FILTERS = (
    "search",
    "owner",
    "broker",
    "status",
    "verdict",
    "method",
    "since",
    "until",
    "at",
    "id",
    "suspects",
    "severity",
    "kind",
    "user",
    "assignee",
)


@routes.get("/compliance/exports", COMPLIANCE)
async def exports_page(request: SignedIn) -> Response:
    return request.page("compliance/exports.html", owners=suggested_owners(request.desk.view))


@routes.post("/compliance/exports/{export}", COMPLIANCE)
async def start_export(request: SignedIn, export: Export) -> Response:
    """Checks the form where its faults can be shown, then has the browser fetch the file."""
    form = await request.form()
    if export == "evidence.zip":
        await _customer_and_period(request, form)
    else:
        _csv(request, export, form)
    job = request.services.jobs.add(request.user, _DOWNLOADED)
    return request.follow(job, download=url("/compliance/exports", export, job=job.id, **form.given(*_FILTERS)))


@routes.get("/compliance/exports/{export}", COMPLIANCE)
async def get_export(request: SignedIn, export: Export) -> Response:
    query = request.query
    if export == "evidence.zip":
        owner, since, until = await _customer_and_period(request, query)
        gather = partial(packs.customer_pack, owner, (since, until), request.desk.rulebooks, request.user, request.now)
        return await _send_pack(request, gather, owner)
    work = _csv(request, export, query)
    asked = "".join(f", {name} {text[:80]}" for name, text in query.given(*_FILTERS).items())
    await request.note_access(f"exported{asked}", [export])
    name = export.replace(".", f"-{to_datetime(request.now):%Y%m%d-%H%M%S}.")
    return download(_followed(request, work), name, "text/csv; charset=utf-8")


@routes.get("/compliance/tickets/{broker}/{ticket}/evidence.zip", COMPLIANCE)
async def ticket_evidence(request: SignedIn, broker: str, ticket: str) -> Response:
    gather = partial(packs.cross_pack, ticket_key(broker, ticket), request.desk.rulebooks, request.user, request.now)
    return await _send_pack(request, gather, f"{broker}-{ticket}")


@routes.get("/compliance/outside/{cross}/evidence.zip", COMPLIANCE)
async def outside_evidence(request: SignedIn, cross: str) -> Response:
    gather = partial(packs.cross_pack, cross, request.desk.rulebooks, request.user, request.now)
    return await _send_pack(request, gather, (await request.desk.read(lambda db: get_cross(db, cross))).cross_id)


@routes.get("/compliance/verify", COMPLIANCE)
async def verify_page(request: SignedIn) -> Response:
    return request.page("compliance/verify.html")


@routes.post("/compliance/verify", COMPLIANCE)
async def start_verify(request: SignedIn) -> Response:
    typed = (await request.form()).text("head")
    work = partial(check_records, Head.read(typed) if typed else None)

    async def check(progress: Progress) -> object:
        (verdict,) = [each async for each in in_process(work, request.desk.database, progress)]
        return verdict

    return request.follow(request.services.jobs.start(request.user, "compliance/verified.html", check))


def _csv(request: PageRequest, export: Export, form: Form) -> Work[bytes]:
    """Each list is exported under the filter that its page shows."""
    match export:
        case "consents.csv":
            work = partial(exports.export_consents, read_filter(form, request.desk.view), request.now)
        case "crosses.csv":
            work = partial(export_crosses, cross_filter(request, form, "ticket"), request.desk.rulebooks)
        case "outside-crosses.csv":
            work = partial(export_crosses, cross_filter(request, form, "imported"), request.desk.rulebooks)
        case "alerts.csv":
            work = partial(export_alerts, alert_filter(form))
        case _:
            work = partial(exports.export_audit, *form.period())
    form.check()
    return work


async def _customer_and_period(request: PageRequest, form: Form) -> tuple[str, int, int]:
    owner = known_owner(request.desk.view, form.require("owner", "Enter the customer."))
    form.require("since", "Enter the period's first day.")
    since, until = form.period()
    form.check()
    if not await request.desk.read(lambda connection: is_on_record(connection, owner)):
        raise invalid("owner", f"No account, consent or ticket names “{owner}”.")
    return owner, since or 0, until or request.now + 1


def _followed(request: PageRequest, work: Work[Any]) -> AsyncGenerator[Any, None]:
    """Runs the work as the job that the page is following, or else as a new one."""
    jobs, name = request.services.jobs, request.query.text("job")
    job = jobs.get(request.user, name) if name else jobs.add(request.user, _DOWNLOADED)
    return job.stream(work, request.desk.database)


async def _send_pack(request: PageRequest, gather: Gather, name: str) -> Response:
    items = _followed(request, partial(make_pack, gather, request.desk.rulebooks))
    title, subjects = await anext(items)
    await request.note_access(f"exported in the evidence pack for {title}", subjects or ["evidence.zip"])
    return download(items, f"evidence-{name}.zip", "application/zip")
