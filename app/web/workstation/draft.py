"""A new ticket, from the empty form to its first step."""

import secrets
from functools import partial
from itertools import count
from zoneinfo import ZoneInfo

from fastapi import Response
from msgspec.structs import replace
from starlette.datastructures import ImmutableMultiDict

from app.access.roles import BROKER
from app.compliance.records.restatements import note_objection
from app.core import commands as c
from app.core.crossing.eligibility import PARTY_FIELDS
from app.core.crossing.protocols import PROTOCOLS
from app.core.crossing.ticket import Talk, Ticket
from app.core.refusals import Refused, invalid
from app.core.times import to_datetime
from app.store.database import Connection
from app.store.trading import find_ticket, latest_tickets, ticket_orders
from app.text.prices import show_price
from app.text.times import exact_text
from app.web.common.forms import Form
from app.web.common.pages import PageRequest, SignedIn, key_of, reply
from app.web.common.rendering import region
from app.web.common.routing import Routes
from app.web.workstation.cautions import confirm_terms
from app.web.workstation.draft_check import DraftCheck
from app.web.workstation.steps import ticket_reply

routes = Routes("/desk/draft")

_MAX_TEMPLATES = 30
_CHECKED_REGIONS = ("protocols", "buyer", "seller", "reading", "preview", "duties", "actions")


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
    written = {name: exact_text(to_datetime(at, zone)) for name, at in times.items() if at is not None}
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
        check=await DraftCheck(request, form).complete(),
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
    check = await DraftCheck(request, form).complete()
    for objection in check.objections:
        await request.perform(partial(note_objection, objection=objection))
    regions = [
        region(f"draft-{name}-live", request.html("workstation/draft_part.html", part=name, check=check, form=form))
        for name in _CHECKED_REGIONS
    ]
    meant = {PARTY_FIELDS[side]: account.id for side, account in check.accounts.items()}
    meant |= {"symbol": check.instrument.symbol} if check.instrument else {}
    resolved = {name: [form.text(name), value] for name, value in meant.items()}
    checked = {"typed": form.text("symbol"), "symbol": meant.get("symbol"), "resolved": resolved, "talks": check.talks}
    return reply(*regions, checked=checked)


@routes.post("", BROKER)
async def open_draft(request: SignedIn) -> Response:
    form = await request.trading_form()
    check = DraftCheck(request, form)
    form.require("buyer", "Choose the buyer's account.")
    form.require("seller", "Choose the seller's account.")
    stated: dict[str, object] = {
        "id": form.text("ticket"),
        "symbol": check.instrument and check.instrument.symbol,
        # With nothing permitted, the engine gives the reason and records the attempt.
        "protocol": form.text("protocol") or "r_cross",
        "price": form.price(check.instrument),
        "quantity": check.lots,
        "buyer": check.account_id("buy"),
        "seller": check.account_id("sell"),
        "initiator": check.initiator,
        "leftover": form.text("leftover") or "rest",
        "communication": None if check.no_talk or check.talk_id else _communication(form),
        "communication_id": check.talk_id or None,
    }
    if not form.errors and (await check.complete()).earlier:
        stated["restatement_reason"] = form.require(
            "restatement_reason", "Say why it has changed. Compliance sees both."
        )
    elif check.already_open:
        stated["restatement_reason"] = form.text("restatement_reason")  # so that a repeat is the same command
    command = form.parse(stated, c.OpenTicket)
    key_of(form)
    if check.instrument:
        await confirm_terms(request.desk, form, check.instrument)
    await request.submit(command)
    try:
        if form.text("then") != "save":
            await request.submit(_first_step(command, bool(form.text("auto_submit"))), form)
    except Refused as refused:
        return await ticket_reply(request, command.id, refused.refusal.detail)
    return await ticket_reply(request, command.id)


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


def _communication(form: Form) -> dict[str, object]:
    form.require("started_at", "Enter when the communication began: 14:32, now, or -5 for five minutes ago.")
    return {
        "started_at": form.moment("started_at"),
        "agreed_at": form.moment("agreed_at"),
        "channel": form.text("channel"),
        "reference": form.require("reference", "Enter the recording's or chat's reference."),
        "participants": [name.strip() for name in form.text("participants").split(";") if name.strip()],
        "notes": form.text("notes"),
    }


def _first_step(opened: c.OpenTicket, auto_submit: bool) -> c.AnyCommand:
    match PROTOCOLS[opened.protocol].first_step:
        case "rfq":
            return c.SendRfq(opened.id, auto_submit)
        case "first_order":
            return c.SendFirstOrder(opened.id, auto_submit)
    return c.SubmitCross(opened.id)
