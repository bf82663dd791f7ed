"""Customers, the consents that wait for approval, and the wording that links show."""

from typing import Any

import msgspec
from fastapi import Response

from app.access.roles import COMPLIANCE
from app.compliance.records import links
from app.compliance.records.attachments import documents_of
from app.compliance.records.communications import TalkFilter, list_talks
from app.compliance.records.customers import is_on_record, list_customers, outside_accounts_of
from app.compliance.verdicts.current import CurrentVerdicts
from app.compliance.verdicts.lists import CrossFilter, list_crosses
from app.core.fields import FilledText
from app.core.parsing import parse
from app.core.records.links import Wording
from app.core.records.settings import Setting
from app.core.refusals import not_found
from app.store.consents import ConsentFilter, count_consents, list_consents
from app.store.contacts import contacts_of
from app.store.database import Connection
from app.store.history import setting_changes
from app.store.ticket_names import names_in_consents
from app.web.common.owners import known_owner
from app.web.common.pages import PAGE_ROWS, SignedIn
from app.web.common.rendering import url
from app.web.common.routing import Routes
from app.web.compliance.ticket_states import states_of

routes = Routes("/compliance")

_LATEST = 10
_WAITING = ConsentFilter(status="pending")


@routes.get("/customers", COMPLIANCE)
async def customers(request: SignedIn) -> Response:
    search, after, desk = request.query.text("search"), request.query.exact("cursor"), request.desk
    found = await desk.read(lambda connection: list_customers(connection, search, request.now, after, PAGE_ROWS))
    waiting = await desk.read(lambda connection: count_consents(connection, _WAITING, request.now))
    return request.page("compliance/customers.html", customers=found, waiting=waiting)


@routes.get("/customer", COMPLIANCE)
async def customer_page(request: SignedIn) -> Response:
    """The name is no part of the path, since it can be anything."""
    desk, view = request.desk, request.desk.view
    owner = known_owner(view, request.query.text("name"))

    def load(db: Connection) -> dict[str, Any]:
        contacts = contacts_of(db, owner)
        if not contacts and not is_on_record(db, owner):
            raise not_found("customer", owner)
        consents = list_consents(db, ConsentFilter(owner=owner), request.now, None, PAGE_ROWS)
        current = CurrentVerdicts(db, desk.rulebooks)
        return {
            "consents": consents,
            "ticket_names": names_in_consents(db, consents.items),
            "outside_accounts": outside_accounts_of(db, owner),
            "documents": documents_of(db, consents.items),
            "contacts": contacts,
            "links": links.links_of(db, owner, _LATEST),
            "talks": list_talks(db, TalkFilter(participant=owner), None, _LATEST),
            "tickets": list_crosses(current, CrossFilter("ticket", owner=owner), None, _LATEST),
            "imported": list_crosses(current, CrossFilter("imported", owner=owner), None, _LATEST),
        }

    context = await desk.read(load)
    context["states"] = await states_of(request, [each.ticket for each in context["tickets"].crosses.items])
    if context["outside_accounts"]:  # the view has only the names of the desk's own customers
        owner = view.customers.known_name(owner) or context["outside_accounts"][0].owner
    return request.page("compliance/customer.html", customer=view.customers.record_of(owner), **context)


@routes.get("/approvals", COMPLIANCE)
async def approvals(request: SignedIn) -> Response:
    def load(db: Connection) -> dict[str, Any]:
        found = list_consents(db, _WAITING, request.now, request.cursor, PAGE_ROWS, newest_first=False)
        return {
            "consents": found,
            "documents": documents_of(db, found.items),
            "ticket_names": names_in_consents(db, found.items),
        }

    return request.page("compliance/approvals.html", **await request.desk.read(load))


@routes.post("/links/{link}/cancel", COMPLIANCE)
async def cancel_link(request: SignedIn, link: str) -> Response:
    cancelled = await request.perform(lambda ledger: links.cancel_link(ledger, request.user, link))
    return request.go(url("/compliance/customer", name=cancelled.owner), "The link no longer works.")


@routes.get("/wording", COMPLIANCE)
async def wording_page(request: SignedIn) -> Response:
    entries = await request.desk.read(lambda connection: setting_changes(connection, links.WORDING))
    saved = [(msgspec.convert(entry.all(Setting)[0].value, Wording), entry) for entry in entries]
    return request.page("compliance/wording.html", versions=[*saved, (Wording(), None)])


@routes.post("/wording", COMPLIANCE)
async def save_wording(request: SignedIn) -> Response:
    form = await request.form()
    text, seen = form.require("text", "Enter the wording."), form.number("version") or 0
    with form.field("text"):
        parse(text, FilledText)
    form.check()
    saved = await request.perform(lambda ledger: links.reword(ledger, request.user, text, seen))
    return request.go("/compliance/wording", f"New links show version {saved.version}.")
