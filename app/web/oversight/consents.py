"""The consent log."""

from datetime import time
from typing import Any

from fastapi import Response
from sqlalchemy import Connection

from app.access.users import list_users
from app.compliance.alerts import THRESHOLDS, Thresholds
from app.compliance.records import MAX_ATTACHMENT_BYTES, accesses_of, attach, attachments_of, consent_subject
from app.core import commands as c
from app.core.crossing.consent import Consent
from app.core.parsing import parse
from app.core.times import DAY, to_datetime
from app.desk.view import View
from app.imports.cells import Spellings
from app.store import consents
from app.store.consents import ConsentFilter
from app.store.rows import Page
from app.store.settings import read_setting
from app.web.forms import Form
from app.web.permissions import visible_consent
from app.web.rendering import group_titles, url
from app.web.routing import COMPLIANCE, MAX_BODY_BYTES, Routes
from app.web.visit import PAGE_ROWS, Visit, Visiting, key_of

routes = Routes("/compliance")

UPLOAD_BYTES = MAX_ATTACHMENT_BYTES + MAX_BODY_BYTES
_SUGGESTED_OWNERS = 500


def known_owner(view: View, typed: str) -> str:
    """An owner as the accounts spell it, since a consent must match its owner exactly."""
    return Spellings(account.owner for account in view.accounts.values()).of(typed) if typed else ""


def sought_owner(view: View, typed: str) -> str:
    """For a filter, an account's id or a part of one owner's name will do."""
    if not typed:
        return ""
    owner, wanted = known_owner(view, typed), typed.casefold()
    near = {
        each.owner for each in view.accounts.values() if wanted in each.owner.casefold() or wanted == each.id.casefold()
    }
    return near.pop() if len(near) == 1 else owner


def suggested_owners(view: View) -> list[str]:
    return sorted({each.owner for each in view.accounts.values() if each.kind == "customer"})[:_SUGGESTED_OWNERS]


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


async def record_consent(visit: Visit, form: Form, owner: str, scope: dict[str, object]) -> Consent:
    form.require("given_at", "Enter when the customer gave this consent.")
    stated = {
        "id": f"C-{key_of(form)}",
        "owner": owner,
        # A date alone is read in the way that claims least for the consent.
        "given_at": form.moment("given_at", date_alone=time(23, 59, 59)),
        "expires_at": form.moment("expires_at", date_alone=time()),
        "method": form.text("method"),
        "evidence": form.require("evidence", "Say where the proof is, such as the agreement's or recording's name."),
    }
    document = await form.attachment()
    consent = (await visit.submit(form.parse(stated | scope, c.RecordConsent))).all(Consent)[-1]
    if document:
        await attach(visit.desk, visit.user, consent_subject(consent.id), *document, "page")
    return consent


@routes.get("/consents", COMPLIANCE)
async def consent_log(visit: Visiting) -> Response:
    wanted = read_filter(visit.query, visit.desk.view)

    def load(connection: Connection) -> dict[str, Any]:
        page = Page[Consent]([], None)
        if not visit.query.errors:
            page = consents.list_consents(connection, wanted, visit.now, visit.cursor, PAGE_ROWS)
        relied = consents.reliances(connection, [each.id for each in page.items])
        recorders = [user.name for user in list_users(connection) if user.role in ("broker", "compliance")]
        return {"consents": page, "relied": relied, "recorders": recorders}

    context = await visit.desk.read(load)
    return visit.page("compliance/consents.html", wanted=wanted, owners=suggested_owners(visit.desk.view), **context)


@routes.get("/consent-gaps", COMPLIANCE)
async def consent_gaps(visit: Visiting) -> Response:
    def load(connection: Connection) -> dict[str, Any]:
        days = read_setting(connection, THRESHOLDS, Thresholds).expiring_days
        after = visit.query.exact("cursor")
        rows = consents.uncovered_customers(connection, visit.now, visit.now + days * DAY, after, PAGE_ROWS + 1)
        return {"days": days, "gaps": Page(rows[:PAGE_ROWS], rows[-2][0] if len(rows) > PAGE_ROWS else None)}

    return visit.page("compliance/gaps.html", **await visit.desk.read(load))


@routes.get("/consent-form", COMPLIANCE)
async def consent_dialog(visit: Visiting) -> Response:
    name = visit.query.exact("corrects")
    old = await visible_consent(visit.desk, visit.identity, name) if name else None
    groups = group_titles(visit.desk.rulebooks)
    groups |= {name: name for name in old.groups if name not in groups} if old else {}
    context = {"old": old, "groups": sorted(groups.items()), "owners": suggested_owners(visit.desk.view)}
    # The correction form must hold the old times exactly, fractions of a second included.
    times = {name: at for name in ("given_at", "expires_at") if (at := getattr(old, name, None)) is not None}
    written = {name: to_datetime(at, visit.query.zone).isoformat(" ") for name, at in times.items()}
    return visit.dialog("compliance/consent_form.html", written=written, **context)


@routes.post("/consents", COMPLIANCE, max_body=UPLOAD_BYTES)
async def add_consent(visit: Visiting) -> Response:
    form = await visit.form()
    owner = known_owner(visit.desk.view, form.require("owner", "Enter the customer."))
    scope: dict[str, object] = {"groups": form.several("groups"), "corrects": form.exact("corrects") or None}
    if owner and all(account.owner != owner for account in visit.desk.view.accounts.values()):
        form.confirm([f"No account belongs to “{owner}”, so this would cover no cross yet. Check the spelling."], owner)
    consent = await record_consent(visit, form, owner, scope)
    return visit.go(url("/compliance/consents", consent.id), "The consent is recorded.")


@routes.get("/consents/{consent_id}", COMPLIANCE)
async def consent_page(visit: Visiting, consent_id: str) -> Response:
    consent, subject = await visible_consent(visit.desk, visit.identity, consent_id), consent_subject(consent_id)
    await visit.note_access("opened", [subject])

    def load(connection: Connection) -> dict[str, Any]:
        earlier = consents.lineage(connection, consent, "corrects")
        return {
            "tickets": consents.relying_tickets(connection, consent_id, visit.cursor, PAGE_ROWS),
            "attachments": attachments_of(connection, [subject, *(consent_subject(each.id) for each in earlier)]),
            "accesses": accesses_of(connection, subject),
        }

    return visit.page("compliance/consent.html", consent=consent, subject=subject, **await visit.desk.read(load))


@routes.post("/consents/{consent_id}/revoke", COMPLIANCE)
async def revoke_consent(visit: Visiting, consent_id: str) -> Response:
    form = await visit.form()
    reason = form.require("reason", "Say who withdrew it, and how.")
    await visit.submit(form.parse({"consent": consent_id, "reason": reason}, c.RevokeConsent), form)
    return visit.go(url("/compliance/consents", consent_id), "The consent is revoked.")
