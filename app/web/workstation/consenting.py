"""Recording a missing consent without leaving the ticket."""

from fastapi import Response

from app.access.roles import BROKER
from app.core.reference.account import tradable_account
from app.web.common.consent_form import record_consent
from app.web.common.pages import SignedIn, reply
from app.web.common.rendering import region
from app.web.common.routing import UPLOAD_BYTES, Routes
from app.web.common.shorthand import typed_instrument

routes = Routes("/desk/consent")


@routes.get("", BROKER)
async def consent_fields(request: SignedIn) -> Response:
    query, view = request.query, request.desk.view
    account = tradable_account(view.accounts, request.user, query.exact("account"), "")
    instrument = await typed_instrument(request.desk, query.text("symbol"))
    context = {"account": account, "instrument": instrument, "ticket": query.exact("ticket")}
    fields = request.fill("consent-slot", "workstation/consent.html", **context)
    return reply(fields, focus="consent-given_at", reveal="consent-slot")


@routes.post("", BROKER, max_body=UPLOAD_BYTES)
async def record_in_ticket(request: SignedIn) -> Response:
    form = await request.form()
    scope: dict[str, dict[str, object]] = {
        "group": {"groups": [form.text("group")]},
        "ticket": {"ticket": form.exact("for_ticket")},
    }
    consent = await record_consent(request, form, form.exact("owner"), scope.get(form.text("scope"), {}))
    said = (
        f"Recorded the consent of {consent.owner}{'. Compliance must approve it' if consent.awaits_approval else ''}."
    )
    return reply(region("consent-slot", "", "innerHTML"), said=said, recheck=True, focus="draft-price")
