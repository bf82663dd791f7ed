"""The alert queue, and its thresholds."""

from fastapi import Response

from app.access.roles import COMPLIANCE
from app.compliance import alerts
from app.core.records.alerts import AlertStatus
from app.core.records.settings import CONSENT_POLICY, ConsentPolicy
from app.store.settings import read_setting, write_setting
from app.web.common.pages import PAGE_ROWS, SignedIn
from app.web.common.routing import Routes

routes = Routes("/compliance")


@routes.get("/alerts", COMPLIANCE)
async def queue(request: SignedIn, status: AlertStatus = "open") -> Response:
    page = await request.desk.read(lambda connection: alerts.list_alerts(connection, status, request.cursor, PAGE_ROWS))
    return request.page("compliance/alerts.html", alerts=page, status=status)


@routes.get("/alerts/{alert}", COMPLIANCE)
async def alert_page(request: SignedIn, alert: str) -> Response:
    return request.page("compliance/alert.html", alert=await request.desk.read(lambda db: alerts.get_alert(db, alert)))


@routes.post("/alerts/{alert}", COMPLIANCE)
async def review(request: SignedIn, alert: str) -> Response:
    form = await request.form()
    form.require("note", "Write a note. It goes into the journal.")
    stated = form.parse(form.given("status", "note"), alerts.ReviewAlert)
    await request.perform(lambda ledger: alerts.review_alert(ledger, request.user, alert, stated))
    return request.go("/compliance/alerts", f"The alert is {stated.status}.")


@routes.get("/thresholds", COMPLIANCE)
async def thresholds_page(request: SignedIn) -> Response:
    current = await request.desk.read(lambda connection: read_setting(connection, alerts.THRESHOLDS, alerts.Thresholds))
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
    stated = form.parse({name: form.number(name) for name in alerts.Thresholds.__struct_fields__}, alerts.Thresholds)
    await request.perform(lambda ledger: write_setting(ledger, request.user, alerts.THRESHOLDS, stated))
    return request.go("/compliance/thresholds", "The thresholds are saved. They apply from now on.")
