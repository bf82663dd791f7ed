"""A new ticket, while it is being typed."""

import secrets
from functools import partial
from itertools import count
from zoneinfo import ZoneInfo

from fastapi import Response
from msgspec.structs import replace
from starlette.datastructures import ImmutableMultiDict

from app.access.roles import BROKER
from app.core.crossing.eligibility import PARTY_FIELDS
from app.core.crossing.ticket import Talk, Ticket
from app.core.refusals import invalid
from app.core.times import to_datetime
from app.store.database import Connection
from app.store.trading import find_ticket, latest_tickets, ticket_orders
from app.text.prices import show_price
from app.text.times import exact_text
from app.web.common.forms import Form
from app.web.common.pages import PageRequest, SignedIn, reply
from app.web.common.rendering import region
from app.web.common.routing import Routes
from app.web.workstation.draft_check import check_of
from app.web.workstation.opening import note_objections

routes = Routes("/desk/draft")

_MAX_TEMPLATES = 30
_CHECKED_REGIONS = ("line", "protocols", "buyer", "seller", "reading", "preview", "duties", "actions")


def terms_of(ticket: Ticket) -> dict[str, str]:
    """What a template keeps, and a repeat starts from."""
    return {
        "symbol": ticket.symbol,
        "protocol": ticket.protocol,
        "buyer": ticket.buyer.account,
        "seller": ticket.seller.account,
        "initiator": ticket.initiator,
        "leftover": ticket.leftover,
        "channel": ticket.talk.channel if ticket.talk else "phone",
    }


def _same_talk(ticket: Ticket, talk: Talk, zone: ZoneInfo) -> dict[str, str]:
    if talk.ticket != ticket.id:
        return {"communication_id": talk.id}
    times = {"started_at": talk.started_at, "agreed_at": talk.agreed_at}
    written = {name: exact_text(to_datetime(at, zone).replace(microsecond=0)) for name, at in times.items() if at}
    written |= {f"exact_{name}": exact_text(to_datetime(at, zone)) for name, at in times.items() if at}
    others = "; ".join(name for name in talk.participants if name not in ticket.owners)
    return written | {"reference": talk.reference, "participants": others, "notes": talk.notes}


async def draft_html(request: PageRequest, values: dict[str, str]) -> str:
    def unused_id(connection: Connection) -> str:
        """It is never used again, since a consent may name it before the ticket opens. The engine gives the number."""
        names = (f"T-{secrets.randbelow(9_000_000) + 1_000_000}" for _ in count())
        return next(name for name in names if not find_ticket(connection, request.user, name))

    form = Form(
        ImmutableMultiDict(values | {"ticket": await request.desk.read(unused_id)}),
        request.preferences.zone,
        request.now,
    )
    return request.html(
        "workstation/draft.html",
        form=form,
        check=await (await check_of(request, form)).complete(),
    )


async def _earlier(request: PageRequest, ticket_id: str) -> Ticket:
    """The named ticket, or else the latest."""

    def look(connection: Connection) -> Ticket | None:
        if ticket_id:
            return find_ticket(connection, request.user, ticket_id)
        return next(iter(latest_tickets(connection, request.user, 1)), None)

    if ticket := await request.desk.read(look):
        return ticket
    raise invalid("", "There is no earlier ticket to repeat.")


@routes.get("", BROKER)
async def new_draft(request: SignedIn) -> Response:
    values, query = {"symbol": request.query.text("symbol")}, request.query
    if "repeat" in query.values:
        ticket = await _earlier(request, query.exact("repeat"))
        price = show_price(ticket.price, (await request.desk.listings([ticket])).of(ticket))
        values = terms_of(ticket) | {"price": price, "quantity": str(ticket.quantity)}
        if ticket.talk and ticket.status in ("cancelled", "ended"):
            # It never crossed, so this is another try at the same talk.
            values |= _same_talk(ticket, ticket.talk, request.query.zone)
    values = request.preferences.templates.get(query.text("template"), values)
    focus = "draft-price" if "buyer" in values else "draft-symbol"
    if (party := query.text("another")) in ("buyer", "seller") and "repeat" in query.values and ticket.talk:
        values, focus = values | {party: "", "communication_id": ticket.talk.id}, f"draft-{party}"
        staying = (await request.desk.read(partial(ticket_orders, ticket=ticket))).get(
            "sell" if party == "buyer" else "buy"
        )
        if staying and staying.filled < ticket.quantity:
            values["quantity"] = str(ticket.quantity - staying.filled)
    # Unless it is fresh, the page puts back any draft that the broker had left.
    showing = {"symbol": values["symbol"], "fresh": "buyer" in values or "clear" in query.values}
    return reply(region("cross", await draft_html(request, values), "innerHTML"), showing=showing, focus=focus)


@routes.post("/check", BROKER, command=False)
async def check_draft(request: SignedIn) -> Response:
    form = await request.form()
    check = await (await check_of(request, form)).complete()
    await note_objections(request, check)
    regions = [
        region(f"draft-{name}-live", request.html("workstation/draft_part.html", part=name, check=check, form=form))
        for name in _CHECKED_REGIONS
    ]
    meant = {PARTY_FIELDS[side]: account.id for side, account in check.accounts.items()}
    line = check.line
    checked = {
        "typed": form.text("symbol"),
        "symbol": line and line.listed_symbol,
        "line": line and {"name": line.name, "fields": line.field_values(), "notes": line.reading.notes},
        "accounts": {name: [form.text(name), account] for name, account in meant.items()},
        "talks": check.talks,
    }
    return reply(*regions, checked=checked)


@routes.post("/templates", BROKER)
async def save_template(request: SignedIn) -> Response:
    ticket = await _earlier(request, (await request.form()).exact("ticket"))
    name = f"{ticket.symbol}: {ticket.buyer.account} buys from {ticket.seller.account}"
    templates = dict([*request.preferences.templates.items(), (name, terms_of(ticket))][-_MAX_TEMPLATES:])
    await request.save_preferences(replace(request.preferences, templates=templates))
    return reply(said=f"Saved the template “{name}”.")


@routes.post("/templates/remove", BROKER)
async def remove_template(request: SignedIn) -> Response:
    name = (await request.form()).text("template")
    templates = {other: terms for other, terms in request.preferences.templates.items() if other != name}
    await request.save_preferences(replace(request.preferences, templates=templates))
    return reply(request.fill("dialog-body", "workstation/templates.html", templates=templates))


@routes.get("/templates", BROKER)
async def choose_template(request: SignedIn) -> Response:
    return request.dialog("workstation/templates.html", templates=request.preferences.templates)
