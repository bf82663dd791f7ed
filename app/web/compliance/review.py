"""The officer's home page: a day or a month at a glance, and signing it off."""

from functools import partial
from typing import Any

from fastapi import Response

from app.access.roles import COMPLIANCE
from app.compliance.records.firm import firm_name
from app.compliance.records.thresholds import THRESHOLDS, Thresholds
from app.compliance.review import periods, signatures
from app.compliance.review.changes import changes_since
from app.compliance.review.figures import PeriodVerdicts
from app.compliance.surveillance.alerts import QUEUE, count_open, list_alerts
from app.compliance.verdicts.current import CurrentVerdicts
from app.compliance.verdicts.late_queue import count_late_records
from app.core.fields import FilledText
from app.core.parsing import parse
from app.core.records.signoffs import Period
from app.core.refusals import invalid
from app.core.times import DAY
from app.store.consents import ConsentFilter, count_consents, uncovered_customers
from app.store.database import Connection
from app.store.import_runs import unfinished_runs
from app.store.settings import read_setting
from app.store.ticket_names import names_in_alerts
from app.web.common.pages import PAGE_ROWS, PageRequest, SignedIn
from app.web.common.rendering import url
from app.web.common.routing import Routes

routes = Routes("/compliance")

_RECENT = 8
_ALL_EXCEPTIONS = 1000


async def _period(request: PageRequest, name: str) -> Period:
    """A signed period keeps its signer's zone, so that everybody sees what was signed."""
    period = periods.period_named(name, request.preferences.zone)
    signed = await request.desk.read(lambda connection: signatures.signatures(connection, name))
    return signed[0].period if signed else period


@routes.get("/review", COMPLIANCE)
async def review_page(request: SignedIn) -> Response:
    desk, query, now = request.desk, request.query, request.now
    latest = await desk.read(partial(periods.last_cross_at, now=now))
    period = await _period(request, periods.name_at(latest or now, request.preferences.zone))
    with query.field("period"):
        period = await _period(request, query.text("period") or period.name)

    most_exceptions = _ALL_EXCEPTIONS if query.text("exceptions") == "all" else PAGE_ROWS

    def load_period(db: Connection) -> dict[str, Any]:
        verdicts = PeriodVerdicts.now(CurrentVerdicts(db, desk.rulebooks), period)
        review, signed = verdicts.review(), signatures.signatures(db, period.name)
        can_compare = signed and not verdicts.still_to_judge
        return {
            "review": review,
            "exceptions": verdicts.exceptions(most_exceptions),
            "still_to_judge": verdicts.still_to_judge,
            "signed": signed,
            "changes": changes_since(signed[0], verdicts, review, desk.rulebooks) if can_compare else None,
            "unfinished": unfinished_runs(db),
        }

    def load(db: Connection) -> dict[str, Any]:
        days = read_setting(db, THRESHOLDS, Thresholds).expiring_days
        gaps = uncovered_customers(db, now, now + days * DAY, "", limit=None)
        alerts = list_alerts(db, "open", None, PAGE_ROWS, QUEUE)
        return {
            "firm": firm_name(db),
            "days": days,
            "expiring": sorted((end, name) for name, end in gaps if end),
            "uncovered": sum(end is None for _, end in gaps),
            "waiting": count_consents(db, ConsentFilter(status="pending"), now),
            "alerts": alerts,
            "ticket_names": names_in_alerts(db, alerts.items),
            "late_records": count_late_records(db),
            "open_alerts": count_open(db),
            "recent": signatures.recently_signed(db, _RECENT),
        }

    return request.page(
        "compliance/review.html",
        period=period,
        before=periods.name_at(period.since - 1, period.zone, period.name),
        after=periods.name_at(period.until, period.zone, period.name),
        **await desk.read(lambda db: load_period(db) | load(db)),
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
    desk, seen = request.desk, form.text("digest")
    to_sign = await desk.read(
        lambda db: signatures.prepare_signature(CurrentVerdicts(db, desk.rulebooks), period, seen)
    )
    await request.perform(lambda ledger: signatures.sign_off(ledger, request.user, to_sign, note))
    return request.go(url("/compliance/review", period=period.name), f"{period.name} is signed off.")
