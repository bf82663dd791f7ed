"""Exports, evidence packs, and the check of the records."""

from collections.abc import AsyncIterator
from functools import partial
from typing import Any, Literal

from fastapi import Response

from app.compliance import evidence, exports
from app.core.refusals import invalid
from app.core.times import to_datetime
from app.desk.background import Progress, Work, in_process
from app.store.journal import Head
from app.web.downloads import download
from app.web.forms import Form
from app.web.jobs import Job
from app.web.oversight.consents import known_owner, read_filter, suggested_owners
from app.web.oversight.long_work import Gather, check_records, make_pack
from app.web.rendering import url
from app.web.routing import ADMIN, COMPLIANCE, Routes
from app.web.visit import Visit, Visiting, reply

routes = Routes()

Export = Literal["consents.csv", "audit-trail.csv", "evidence.zip"]
_DOWNLOADED = "jobs/downloaded.html"
_FILTERS = ("search", "owner", "broker", "status", "method", "since", "until", "at")


def job_reply(visit: Visit, job: Job, **events: object) -> Response:
    return reply(visit.fill("job", "jobs/progress.html", job=job), **events)


@routes.get("/jobs/{job}", COMPLIANCE | ADMIN)
async def job_progress(visit: Visiting, job: str) -> Response:
    return job_reply(visit, visit.services.jobs.get(visit.user, job))


@routes.get("/compliance/exports", COMPLIANCE)
async def exports_page(visit: Visiting) -> Response:
    return visit.page("compliance/exports.html", owners=suggested_owners(visit.desk.view))


@routes.post("/compliance/exports/{export}", COMPLIANCE)
async def start_export(visit: Visiting, export: Export) -> Response:
    """Checks the form where its faults can be shown, then has the browser fetch the file."""
    form = await visit.form()
    if export == "evidence.zip":
        await _customer_and_period(visit, form)
    read_filter(form, visit.desk.view)
    form.check()
    job = visit.services.jobs.add(visit.user, _DOWNLOADED)
    return job_reply(visit, job, download=url("/compliance/exports", export, job=job.id, **form.given(*_FILTERS)))


@routes.get("/compliance/exports/{export}", COMPLIANCE)
async def get_export(visit: Visiting, export: Export) -> Response:
    query = visit.query
    if export == "evidence.zip":
        owner, since, until = await _customer_and_period(visit, query)
        return await _send_pack(
            visit, partial(evidence.customer_pack, owner, since, until, visit.user, visit.now), owner
        )
    wanted = read_filter(query, visit.desk.view)
    query.check()
    asked = "".join(f", {name} {text[:80]}" for name, text in query.given(*_FILTERS).items())
    await visit.note_access(f"exported{asked}", [export])
    if export == "consents.csv":
        work = partial(exports.export_consents, wanted, visit.now)
    else:
        work = partial(exports.export_audit, *query.period())
    name = export.replace(".", f"-{to_datetime(visit.now):%Y%m%d-%H%M%S}.")
    return download(_followed(visit, work), name, "text/csv; charset=utf-8")


@routes.get("/compliance/tickets/{broker}/{ticket}/evidence.zip", COMPLIANCE)
async def ticket_evidence(visit: Visiting, broker: str, ticket: str) -> Response:
    gather = partial(evidence.ticket_pack, broker, ticket, visit.user, visit.now)
    return await _send_pack(visit, gather, f"{broker}-{ticket}")


@routes.get("/compliance/verify", COMPLIANCE)
async def verify_page(visit: Visiting) -> Response:
    return visit.page("compliance/verify.html")


@routes.post("/compliance/verify", COMPLIANCE)
async def start_verify(visit: Visiting) -> Response:
    typed = (await visit.form()).text("head")
    work = partial(check_records, Head.read(typed) if typed else None)

    async def check(progress: Progress) -> object:
        (verdict,) = [each async for each in in_process(work, visit.desk.database, progress)]
        return verdict

    return job_reply(visit, visit.services.jobs.start(visit.user, "jobs/verdict.html", check))


async def _customer_and_period(visit: Visit, form: Form) -> tuple[str, int, int]:
    owner = known_owner(visit.desk.view, form.require("owner", "Enter the customer."))
    form.require("since", "Enter the period's first day.")
    since, until = form.period()
    form.check()
    if not await visit.desk.read(lambda connection: evidence.is_on_record(connection, owner)):
        raise invalid("owner", f"No account, consent or ticket names “{owner}”.")
    return owner, since or 0, until or visit.now + 1


def _followed(visit: Visit, work: Work[Any]) -> AsyncIterator[Any]:
    """Runs the work as the job that the page is following, or else as a new one."""
    jobs, name = visit.services.jobs, visit.query.text("job")
    job = jobs.get(visit.user, name) if name else jobs.add(visit.user, _DOWNLOADED)

    async def items() -> AsyncIterator[Any]:
        job.progress.begin("Starting")
        with job.running():
            async for item in in_process(work, visit.desk.database, job.progress):
                yield item

    return items()


async def _send_pack(visit: Visit, gather: Gather, name: str) -> Response:
    items = _followed(visit, partial(make_pack, gather, visit.desk.rulebooks))
    title, subjects = await anext(items)
    await visit.note_access(f"exported in the evidence pack for {title}", subjects or ["evidence.zip"])
    return download(items, f"evidence-{name}.zip", "application/zip")
