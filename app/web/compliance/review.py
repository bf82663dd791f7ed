"""The officer's home page: a day or a month at a glance, and signing it off."""

from functools import partial
from typing import Any

from fastapi import Response

from app.access.roles import COMPLIANCE
from app.compliance.records.thresholds import THRESHOLDS, Thresholds
from app.compliance.review import signatures as signoffs
from app.compliance.review import summary as reviews
from app.compliance.surveillance.alerts import count_open, list_alerts
from app.core.fields import FilledText
from app.core.parsing import parse
from app.core.records.signoffs import Period
from app.core.refusals import Refused, invalid
from app.core.times import DAY
from app.desk.background import Progress
from app.store.consents import ConsentFilter, count_consents, uncovered_customers
from app.store.database import Connection
from app.store.import_runs import check_all_finished, unfinished_runs
from app.store.settings import read_setting
from app.web.common.pages import PAGE_ROWS, PageRequest, SignedIn
from app.web.common.rendering import url
from app.web.common.routing import Routes

routes = Routes("/compliance")

_RECENT = 8


async def _period(request: PageRequest, name: str) -> Period:
    """A signed period keeps its signer's zone, so that everybody sees what was signed."""
    period = reviews.period_named(name, request.preferences.zone)
    signed = await request.desk.read(lambda connection: signoffs.signatures(connection, name))
    return signed[0].period if signed else period


@routes.get("/review", COMPLIANCE)
async def review_page(request: SignedIn) -> Response:
    desk, query, now = request.desk, request.query, request.now
    latest = await desk.read(partial(reviews.last_cross_at, now=now))
    period = await _period(request, reviews.name_at(latest or now, request.preferences.zone))
    with query.field("period"):
        period = await _period(request, query.text("period") or period.name)

    async def judged(progress: Progress) -> dict[str, Any]:
        review = await reviews.review_of(desk, period, progress)
        signed = await desk.read(lambda connection: signoffs.signatures(connection, period.name))
        return {
            "review": review,
            "signed": signed,
            "changes": signoffs.changes(signed[0], review) if signed else [],
            "unfinished": await desk.read(unfinished_runs),
        }

    def load(db: Connection) -> dict[str, Any]:
        days = read_setting(db, THRESHOLDS, Thresholds).expiring_days
        gaps = uncovered_customers(db, now, now + days * DAY, "", len(desk.view.accounts))
        return {
            "days": days,
            "expiring": sorted((end, name) for name, end in gaps if end),
            "uncovered": sum(end is None for _, end in gaps),
            "waiting": count_consents(db, ConsentFilter(status="pending"), now),
            "alerts": list_alerts(db, "open", None, PAGE_ROWS),
            "open_alerts": count_open(db),
            "recent": signoffs.recently_signed(db, _RECENT),
        }

    quick = await desk.read(partial(reviews.is_quick, period=period))
    job = None if quick else request.services.jobs.start(request.user, "compliance/review_period.html", judged)
    around = {
        "before": reviews.name_at(period.since - 1, period.zone, period.name),
        "after": reviews.name_at(period.until, period.zone, period.name),
    }
    shown = await judged(Progress()) if quick else None
    return request.page(
        "compliance/review.html", period=period, shown=shown, job=job, **around, **await desk.read(load)
    )


@routes.post("/review", COMPLIANCE)
async def sign(request: SignedIn) -> Response:
    form = await request.form()
    note = form.require("note", "Write a note. It goes into the journal.")
    with form.field("note"):
        parse(note, FilledText)
    form.check()
    period = await _period(request, form.text("period"))
    if period.since > request.now:
        raise invalid("", "That period has not begun.")
    # The signature checks this too. Here it comes before the digest, which a running import keeps changing.
    await request.desk.read(check_all_finished)
    review = await reviews.review_of(request.desk, period, Progress())
    if review.digest != form.text("digest"):
        reason = "The period has changed since this page was drawn, so nothing was signed."
        raise Refused("wrong_step", reason, "Copy your note, reload the page, and look again.")
    await request.perform(lambda ledger: signoffs.sign_off(ledger, request.user, review, note))
    return request.go(url("/compliance/review", period=period.name), f"{period.name} is signed off.")
