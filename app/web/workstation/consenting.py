"""Recording a missing consent without leaving the ticket."""

from fastapi import Response

from app.core.refusals import not_found
from app.web.oversight.consents import UPLOAD_BYTES, record_consent
from app.web.rendering import region
from app.web.routing import BROKER, Routes
from app.web.visit import Visiting, reply
from app.web.workstation.watchlist import typed_instrument

routes = Routes("/desk/consent")


@routes.get("", BROKER)
async def consent_fields(visit: Visiting) -> Response:
    query, view = visit.query, visit.desk.view
    account = view.accounts.get(query.exact("account"))
    if account is None or visit.user not in account.users:
        raise not_found("account", query.text("account"))
    instrument = typed_instrument(view, query.text("symbol"))
    context = {"account": account, "instrument": instrument, "ticket": query.exact("ticket")}
    return reply(visit.fill("consent-slot", "workstation/consent.html", **context), focus="consent-given_at")


@routes.post("", BROKER, max_body=UPLOAD_BYTES)
async def record_in_ticket(visit: Visiting) -> Response:
    form = await visit.form()
    scope: dict[str, dict[str, object]] = {
        "group": {"groups": [form.text("group")]},
        "ticket": {"ticket": form.exact("for_ticket")},
    }
    consent = await record_consent(visit, form, form.exact("owner"), scope.get(form.text("scope"), {}))
    said = f"Recorded the consent of {consent.owner}."
    return reply(region("consent-slot", "", "innerHTML"), said=said, recheck=True, focus="draft-price")
