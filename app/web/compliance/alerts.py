"""The alert queue, and its thresholds."""

from fastapi import Response
from msgspec.structs import asdict

from app.access.roles import COMPLIANCE
from app.access.users import list_users
from app.compliance.records.thresholds import THRESHOLDS, Thresholds
from app.compliance.surveillance import alerts
from app.compliance.verdicts.keys import ticket_of
from app.core.fields import Text
from app.core.parsing import parse
from app.core.records.settings import CONSENT_POLICY, ConsentPolicy
from app.core.refusals import invalid
from app.store.alerts import crosses_sharing
from app.store.settings import read_setting, write_setting
from app.store.ticket_names import names_in_alerts, ticket_names
from app.web.common.forms import Form
from app.web.common.pages import PAGE_ROWS, PageRequest, SignedIn
from app.web.common.routing import Routes, local_path

routes = Routes("/compliance")


def alert_filter(form: Form) -> alerts.AlertFilter:
    since, until = form.period()
    stated = {"status": form.text("status") or "open", "since": since, "until": until}
    with form.field():
        return parse(stated | form.given("severity", "kind", "user", "assignee"), alerts.AlertFilter)
    return alerts.AlertFilter("open")


async def _officers(request: PageRequest) -> list[tuple[str, str]]:
    users = await request.desk.read(list_users)
    return [(each.name, each.name) for each in users if each.role == "compliance" and not each.disabled]


@routes.get("/alerts", COMPLIANCE)
async def queue(request: SignedIn) -> Response:
    wanted = alert_filter(request.query)
    page = await request.desk.read(lambda db: alerts.list_alerts(db, wanted.status, request.cursor, PAGE_ROWS, wanted))
    names = await request.desk.read(lambda db: names_in_alerts(db, page.items))
    context = {"status": wanted.status, "ticket_names": names, "filtered": wanted != alerts.AlertFilter(wanted.status)}
    return request.page("compliance/alerts.html", alerts=page, officers=await _officers(request), **context)


@routes.post("/alerts", COMPLIANCE)
async def work_several(request: SignedIn) -> Response:
    form = await request.form()
    ids, back = form.several("alert"), local_path(form.text("back") or "/compliance/alerts")
    if not ids:
        raise invalid("", "Select the alerts first.")
    if form.text("status") == "assign":
        assignee = form.text("assignee") or None
        with form.field("note"):
            note = parse(form.text("note"), Text)
        form.check()
        await request.perform(lambda ledger: alerts.assign_alerts(ledger, request.user, ids, assignee, note))
        return request.go(back, f"Assigned to {assignee or 'nobody'}.")
    form.require("note", "Write a note. It goes into the journal with each of them.")
    stated = form.parse(form.given("status", "note"), alerts.ReviewAlert)
    count = await request.perform(lambda ledger: alerts.review_alerts(ledger, request.user, ids, stated))
    return request.go(back, f"{count} alert{' is' if count == 1 else 's are'} {stated.status}.")


@routes.get("/alerts/{alert}", COMPLIANCE)
async def alert_page(request: SignedIn, alert: str) -> Response:
    found = await request.desk.read(lambda db: alerts.get_alert(db, alert))
    crosses = await request.desk.read(lambda db: crosses_sharing(db, alert, request.cursor, PAGE_ROWS))
    tickets = [found.ticket, *(ticket_of(each.key) for each in crosses.items)]
    names = await request.desk.read(lambda db: ticket_names(db, tickets))
    return request.page(
        "compliance/alert.html",
        alert=found,
        crosses=crosses,
        ticket_names=names,
        ticket_of=ticket_of,
        officers=await _officers(request),
    )


@routes.post("/alerts/{alert}", COMPLIANCE)
async def review(request: SignedIn, alert: str) -> Response:
    form = await request.form()
    form.require("note", "Write a note. It goes into the journal.")
    stated = form.parse(form.given("status", "note"), alerts.ReviewAlert)
    await request.perform(lambda ledger: alerts.review_alert(ledger, request.user, alert, stated))
    return request.go("/compliance/alerts", f"The alert is {stated.status}.")


@routes.get("/thresholds", COMPLIANCE)
async def thresholds_page(request: SignedIn) -> Response:
    current = await request.desk.read(lambda connection: read_setting(connection, THRESHOLDS, Thresholds))
    policy = await request.desk.read(lambda connection: read_setting(connection, CONSENT_POLICY, ConsentPolicy))
    return request.page("compliance/thresholds.html", thresholds=current, policy=policy)


@routes.post("/consent-policy", COMPLIANCE)
async def set_consent_policy(request: SignedIn) -> Response:
    policy = ConsentPolicy(bool((await request.form()).text("brokers_need_approval")))
    await request.perform(lambda ledger: write_setting(ledger, request.user, CONSENT_POLICY, policy))
    return request.go("/compliance/thresholds", "The policy is saved. It applies to consents recorded from now on.")


@routes.post("/thresholds", COMPLIANCE)
async def set_thresholds(request: SignedIn) -> Response:
    form = await request.form()
    current = await request.desk.read(lambda connection: read_setting(connection, THRESHOLDS, Thresholds))
    typed = {name: form.number(name) for name in Thresholds.__struct_fields__ if name in form.values}
    stated = form.parse(asdict(current) | typed, Thresholds)
    await request.perform(lambda ledger: write_setting(ledger, request.user, THRESHOLDS, stated))
    return request.go("/compliance/thresholds", "The thresholds are saved. They apply from now on.")
