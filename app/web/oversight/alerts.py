"""The alert queue, and its thresholds."""

from fastapi import Response

from app.compliance import alerts
from app.core.office import AlertStatus
from app.store.settings import read_setting, write_setting
from app.web.routing import COMPLIANCE, Routes
from app.web.visit import PAGE_ROWS, Visiting

routes = Routes("/compliance")


@routes.get("/alerts", COMPLIANCE)
async def queue(visit: Visiting, status: AlertStatus = "open") -> Response:
    page = await visit.desk.read(lambda connection: alerts.list_alerts(connection, status, visit.cursor, PAGE_ROWS))
    return visit.page("compliance/alerts.html", alerts=page, status=status)


@routes.get("/alerts/{alert}", COMPLIANCE)
async def alert_page(visit: Visiting, alert: str) -> Response:
    return visit.page("compliance/alert.html", alert=await visit.desk.read(lambda db: alerts.get_alert(db, alert)))


@routes.post("/alerts/{alert}", COMPLIANCE)
async def review(visit: Visiting, alert: str) -> Response:
    form = await visit.form()
    form.require("note", "Write a note. It goes into the journal.")
    stated = form.parse(form.given("status", "note"), alerts.ReviewAlert)
    await visit.perform(lambda ledger: alerts.review_alert(ledger, visit.user, alert, stated))
    return visit.go("/compliance/alerts", f"The alert is {stated.status}.")


@routes.get("/thresholds", COMPLIANCE)
async def thresholds_page(visit: Visiting) -> Response:
    current = await visit.desk.read(lambda connection: read_setting(connection, alerts.THRESHOLDS, alerts.Thresholds))
    return visit.page("compliance/thresholds.html", thresholds=current)


@routes.post("/thresholds", COMPLIANCE)
async def set_thresholds(visit: Visiting) -> Response:
    form = await visit.form()
    stated = form.parse({name: form.number(name) for name in alerts.Thresholds.__struct_fields__}, alerts.Thresholds)
    await visit.perform(lambda ledger: write_setting(ledger, visit.user, alerts.THRESHOLDS, stated))
    return visit.go("/compliance/thresholds", "The thresholds are saved. They apply from now on.")
