"""Exports, evidence packs, and the check of the records."""

import asyncio
import tempfile
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Literal

from fastapi import Response

from app.compliance import evidence, exports
from app.core.crossing.rulebook import Rulebook
from app.core.refusals import invalid
from app.core.times import to_datetime
from app.desk.background import Progress
from app.locations import STATIC
from app.store.journal import Head
from app.store.verify import Verdict, verify
from app.web.downloads import download
from app.web.forms import Form
from app.web.jobs import Job
from app.web.oversight.consents import known_owner, read_filter, suggested_owners
from app.web.oversight.drawing import context_for
from app.web.rendering import render, url
from app.web.routing import ADMIN, COMPLIANCE, Routes
from app.web.visit import Visit, Visiting, reply

routes = Routes()

Export = Literal["consents.csv", "audit-trail.csv", "evidence.zip"]
_DOWNLOADED = "jobs/downloaded.html"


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
        owner = _customer_and_period(visit, form)[0]
        if not await visit.desk.read(lambda connection: evidence.is_on_record(connection, owner)):
            raise invalid("owner", f"No account, consent or ticket names “{owner}”.")
    read_filter(form, visit.desk.view)
    form.check()
    job = visit.services.jobs.add(visit.user, _DOWNLOADED)
    asked = form.given("search", "owner", "broker", "status", "method", "since", "until", "at")
    return job_reply(visit, job, download=url("/compliance/exports", export, job=job.id, **asked))


@routes.get("/compliance/exports/{export}", COMPLIANCE)
async def get_export(visit: Visiting, export: Export) -> Response:
    query, database, jobs = visit.query, visit.desk.database, visit.services.jobs
    job = jobs.get(visit.user, query.text("job")) if query.text("job") else Job(visit.user, _DOWNLOADED)
    stamp = f"{to_datetime(visit.now):%Y%m%d-%H%M%S}"
    if export == "evidence.zip":
        owner, since, until = _customer_and_period(visit, query)
        with job.running():
            arguments = (database, owner, since, until, visit.user, visit.now, job.progress)
            return await _send_pack(visit, await asyncio.to_thread(evidence.customer_pack, *arguments), owner)
    wanted = read_filter(query, visit.desk.view)
    query.check()
    if export == "consents.csv":
        chunks = exports.consents_csv(exports.stored_consents(database, wanted, visit.now, job.progress), visit.now)
    else:
        chunks = exports.audit_csv(exports.stored_audit(database, *query.period(), job.progress))
    asked = ", ".join(f"{name}={query.text(name)[:80]}" for name in list(query.values)[:10] if name != "job")
    await visit.note_access(f"exported {asked}".strip(), [export])

    def tracked() -> Iterator[bytes]:
        with job.running():
            yield from chunks

    return download(tracked(), export.replace(".", f"-{stamp}."), "text/csv; charset=utf-8")


@routes.get("/compliance/tickets/{broker}/{ticket}/evidence.zip", COMPLIANCE)
async def ticket_evidence(visit: Visiting, broker: str, ticket: str) -> Response:
    pack = await asyncio.to_thread(evidence.ticket_pack, visit.desk.database, broker, ticket, visit.user, visit.now)
    return await _send_pack(visit, pack, f"{broker}-{ticket}")


@routes.get("/compliance/verify", COMPLIANCE)
async def verify_page(visit: Visiting) -> Response:
    return visit.page("compliance/verify.html")


@routes.post("/compliance/verify", COMPLIANCE)
async def start_verify(visit: Visiting) -> Response:
    typed = (await visit.form()).text("head")
    noted = Head.read(typed) if typed else None

    def check(progress: Progress) -> Verdict:
        progress.begin("Checking the records")
        with visit.desk.database.reading() as connection:
            return verify(connection, noted, progress.reach)

    job = visit.services.jobs.start(
        visit.user, "jobs/verdict.html", lambda progress: asyncio.to_thread(check, progress)
    )
    return job_reply(visit, job)


def _customer_and_period(visit: Visit, form: Form) -> tuple[str, int, int]:
    owner = known_owner(visit.desk.view, form.require("owner", "Enter the customer."))
    form.require("since", "Enter the period's first day.")
    since, until = form.period()
    form.check()
    return owner, since or 0, until or visit.now + 1


def _report(rulebooks: Mapping[str, Rulebook], pack: evidence.Pack) -> str:
    style = "".join((STATIC / "css" / name).read_text(encoding="utf-8") for name in ("base.css", "records.css"))
    stories = [context_for(story) for story in pack.tickets]
    return render(
        "compliance/report.html",
        {"pack": pack, "stories": stories, "style": style, "zone": "UTC", "rulebooks": rulebooks},
    )


async def _send_pack(visit: Visit, pack: evidence.Pack, name: str) -> Response:
    await visit.note_access(f"exported in the evidence pack for {pack.title}", pack.subjects or ["evidence.zip"])
    file = tempfile.TemporaryFile()  # noqa: SIM115 (the response closes it)
    await asyncio.to_thread(
        evidence.write_pack, visit.desk.database, pack, partial(_report, visit.desk.rulebooks), file
    )

    def chunks() -> Iterator[bytes]:
        with file:
            file.seek(0)
            yield from iter(lambda: file.read(256 * 1024), b"")

    return download(chunks(), f"evidence-{name}.zip", "application/zip")
