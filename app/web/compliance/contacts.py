"""Matching contacts to customers and users."""

from functools import partial
from typing import Any

from fastapi import Response

from app.access.roles import COMPLIANCE
from app.imports.contacts import match_contact, remove_contact
from app.store.archive_index import count_unmatched, unmatched_contacts
from app.store.contacts import all_contacts, user_names
from app.store.database import Connection
from app.text.counts import counted
from app.web.common.importing import match_monitor
from app.web.common.owners import suggested_owners
from app.web.common.pages import PAGE_ROWS, SignedIn
from app.web.common.routing import Routes, local_path

routes = Routes("/compliance")

_MOST_LISTED = 200
_UNMATCHED_PAGE = "/compliance/contacts/unmatched"


@routes.get("/contacts/unmatched", COMPLIANCE)
async def unmatched_page(request: SignedIn) -> Response:
    search = request.query.text("search")

    def load(db: Connection) -> dict[str, Any]:
        return {
            "unmatched": unmatched_contacts(db, PAGE_ROWS, search),
            "total": count_unmatched(db),
            "owners": suggested_owners(request.desk.view) + user_names(db),
        }

    return request.page("compliance/unmatched_contacts.html", **await request.desk.read(load))


@routes.get("/contacts", COMPLIANCE)
async def contacts_page(request: SignedIn) -> Response:
    search, customers = request.query.text("search").casefold(), request.desk.view.customers
    found = []
    for contact in await request.desk.read(all_contacts):
        owner = customers.present_name(contact.customer) if contact.customer else contact.user or ""
        if search in contact.text.casefold() or search in owner.casefold():
            found.append((contact, owner))
    owners = suggested_owners(request.desk.view) + await request.desk.read(user_names)
    return request.page("compliance/contacts.html", contacts=found[:_MOST_LISTED], total=len(found), owners=owners)


@routes.post("/contacts", COMPLIANCE)
async def add_contact(request: SignedIn) -> Response:
    form = await request.form()
    text = form.require("contact", "Enter a phone number, address, @domain, chat login, operator id or other name.")
    owner = None if form.text("do") == "dismiss" else form.require("owner", "Choose a customer or a user.")
    form.check()
    contact = await request.perform(partial(match_contact, request.user, text, owner))
    appeared = await match_monitor(request).match_again(request.user)
    message = f"{text} is matched to {contact.customer or contact.user}." if owner else f"{text} is set aside."
    if appeared:
        message += f" That adds {counted(appeared, 'communication')}, and the crosses concerned are judged again."
    return request.go(local_path(form.text("back") or _UNMATCHED_PAGE), message)


@routes.post("/contacts/remove", COMPLIANCE)
async def remove(request: SignedIn) -> Response:
    form = await request.form()
    text = form.text("contact")
    await request.perform(partial(remove_contact, request.user, text))
    await match_monitor(request).match_again(request.user)
    return request.go(local_path(form.text("back") or _UNMATCHED_PAGE), f"{text} is no longer matched.")
