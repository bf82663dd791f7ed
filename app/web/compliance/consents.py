"""The consent log."""

from datetime import time
from typing import Any

from fastapi import Response

from app.access.roles import COMPLIANCE
from app.access.users import list_users
from app.access.visibility import visible_consent
from app.compliance.records.accesses import accesses_of
from app.compliance.records.attachments import attachments_of, documents_of
from app.compliance.records.customers import outside_accounts_of
from app.compliance.records.links import link_behind
from app.compliance.records.thresholds import THRESHOLDS, Thresholds
from app.compliance.verdicts.current import CurrentVerdicts
from app.compliance.verdicts.keys import ticket_key
from app.core import commands as c
from app.core.crossing.consent import Consent
from app.core.parsing import parse
from app.core.records.documents import consent_subject
from app.core.times import DAY, to_datetime, to_micros
from app.desk.view import View
from app.store import consents
from app.store.consents import ConsentFilter
from app.store.database import Connection
from app.store.rows import Page
from app.store.settings import read_setting
from app.store.ticket_names import names_in_consents, ticket_names
from app.text.times import exact_text
from app.web.common.consent_form import record_consent
from app.web.common.forms import Form
from app.web.common.importing import add_import_routes
from app.web.common.owners import known_owner, lookalike_doubts, sought_owner, suggested_owners
from app.web.common.pages import PAGE_ROWS, SignedIn
from app.web.common.rendering import group_titles, url
from app.web.common.routing import UPLOAD_BYTES, Routes
from app.web.compliance.ticket_states import states_of

routes = Routes("/compliance")


def read_filter(form: Form, view: View) -> ConsentFilter:
    since, until = form.period()
    stated: dict[str, Any] = {
        "search": form.text("search"),
        "owner": sought_owner(view, form.text("owner")),
        "given_since": since,
        "given_until": until,
        "in_force_at": form.micros("at"),
    }
    with form.field():
        return parse(stated | form.given("broker", "status", "method"), ConsentFilter)
    return ConsentFilter()


@routes.get("/consents", COMPLIANCE)
async def consent_log(request: SignedIn) -> Response:
    wanted = read_filter(request.query, request.desk.view)

    def load(connection: Connection) -> dict[str, Any]:
        page = Page[Consent]([], None)
        if not request.query.errors:
            page = consents.list_consents(connection, wanted, request.now, request.cursor, PAGE_ROWS)
        relied = consents.reliances(connection, [each.id for each in page.items])
        recorders = [user.name for user in list_users(connection) if user.role in ("broker", "compliance")]
        waiting = consents.count_consents(connection, ConsentFilter(status="pending"), request.now)
        shown = {"consents": page, "documents": documents_of(connection, page.items), "relied": relied}
        tickets = [(each.ticket_user, each.ticket) for each in page.items]
        tickets += [(broker, ticket) for _, broker, ticket in relied.values()]
        return shown | {"waiting": waiting, "recorders": recorders, "ticket_names": ticket_names(connection, tickets)}

    context = await request.desk.read(load)
    return request.page(
        "compliance/consents.html", wanted=wanted, owners=suggested_owners(request.desk.view), **context
    )


@routes.get("/consent-gaps", COMPLIANCE)
async def consent_gaps(request: SignedIn) -> Response:
    def load(connection: Connection) -> dict[str, Any]:
        days = read_setting(connection, THRESHOLDS, Thresholds).expiring_days
        after = request.query.exact("cursor")
        rows = consents.uncovered_customers(connection, request.now, request.now + days * DAY, after, PAGE_ROWS + 1)
        return {"days": days, "gaps": Page(rows[:PAGE_ROWS], rows[-2][0] if len(rows) > PAGE_ROWS else None)}

    return request.page("compliance/gaps.html", **await request.desk.read(load))


@routes.get("/consent-form", COMPLIANCE)
async def consent_dialog(request: SignedIn) -> Response:
    name = request.query.exact("corrects")
    old = await visible_consent(request.desk, request.identity, name) if name else None
    groups = group_titles(request.desk.rulebooks)
    groups |= {name: name for name in old.groups if name not in groups} if old else {}
    context = {"old": old, "groups": sorted(groups.items()), "owners": suggested_owners(request.desk.view)}
    # The correction form must hold the old times exactly, fractions of a second included.
    times = {name: at for name in ("given_at", "expires_at") if (at := getattr(old, name, None)) is not None}
    written = {name: exact_text(to_datetime(at, request.query.zone)) for name, at in times.items()}
    return request.dialog("compliance/consent_form.html", written=written, **context)


@routes.post("/consents", COMPLIANCE, max_body=UPLOAD_BYTES)
async def add_consent(request: SignedIn) -> Response:
    form = await request.form()
    owner = known_owner(request.desk.view, form.require("owner", "Enter the customer."))
    scope: dict[str, object] = {"groups": form.several("groups"), "corrects": form.exact("corrects") or None}
    if outside := await request.desk.read(lambda db: outside_accounts_of(db, owner)):
        owner = request.desk.view.customers.present_name(outside[0].owner)
    elif owner and not request.desk.view.accounts_owned_by(owner):
        unused = f"No account belongs to “{owner}”, so this would cover no cross yet. Check the spelling."
        form.confirm([*lookalike_doubts(request.desk.view, owner), unused], owner)
    consent = await record_consent(request, form, owner, scope)
    return request.go(url("/compliance/consents", consent.id), "The consent is recorded.")


@routes.get("/consents/{consent_id}", COMPLIANCE)
async def consent_page(request: SignedIn, consent_id: str) -> Response:
    consent, subject = await visible_consent(request.desk, request.identity, consent_id), consent_subject(consent_id)
    await request.note_access("opened", [subject])

    def load(connection: Connection) -> dict[str, Any]:
        earlier = consents.lineage(connection, consent, "corrects")
        tickets = consents.relying_tickets(connection, consent_id, request.cursor, PAGE_ROWS)
        keys = [ticket_key(*each.key) for each in tickets.items]
        standing = ConsentFilter(owner=consent.owner, status="in_force")
        return {
            "tickets": tickets,
            "ticket_names": names_in_consents(connection, [consent]),
            "crosses": CurrentVerdicts(connection, request.desk.rulebooks).of(keys),
            "others": consents.count_consents(connection, standing, request.now)
            - (consent.status(request.now) == "in_force"),
            "attachments": attachments_of(connection, [subject, *(consent_subject(each.id) for each in earlier)]),
            "link": link_behind(connection, (consent, *earlier)[-1].id),
            "accesses": accesses_of(connection, subject),
        }

    context = await request.desk.read(load)
    states = await states_of(request, [each.ticket for each in context["crosses"]])
    return request.page("compliance/consent.html", consent=consent, subject=subject, states=states, **context)


@routes.post("/consents/{consent_id}/revoke", COMPLIANCE)
async def revoke_consent(request: SignedIn, consent_id: str) -> Response:
    form, here = await request.form(), url("/compliance/consents", consent_id)
    if form.text("why") != "withdrew":
        reason = form.require("reason", "Say what is wrong with this record.")
        never_valid = form.text("why") == "never_valid"
        revocation = form.parse({"consent": consent_id, "reason": reason, "never_valid": never_valid}, c.RevokeConsent)
        await request.submit(revocation, form)
        if never_valid:
            return request.go(here, "This consent is marked as never valid. Its crosses are judged again.")
        return request.go(here, "This record is revoked. The customer's other consents still stand.")
    consent = await visible_consent(request.desk, request.identity, consent_id)
    # A date alone is read in the way that claims least for the consent.
    withdrawn_at = form.moment("withdrawn_at", date_alone=time())
    if withdrawn_at and to_micros(withdrawn_at) < consent.given_at:
        form.errors["withdrawn_at"] = (
            "This consent was given later than that, so it would stay in force. Check the time."
        )
    reason = form.require("reason", "Say who withdrew it, and how.")
    stated = {"owner": consent.owner, "withdrawn_at": withdrawn_at, "reason": reason}
    await request.submit(form.parse(stated, c.WithdrawConsent), form)
    return request.go(here, "The withdrawal is recorded. It ends every consent that the customer had given by then.")


@routes.post("/consents/{consent_id}/approve", COMPLIANCE)
async def approve_consent(request: SignedIn, consent_id: str) -> Response:
    form = await request.form()
    await request.submit(form.parse({"consent": consent_id}, c.ApproveConsent), form)
    back = "/compliance/approvals" if request.query.text("queue") else url("/compliance/consents", consent_id)
    return request.go(back, "The consent is approved.")


add_import_routes(routes, "/import/consents", COMPLIANCE, "consents")
