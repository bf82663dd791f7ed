"""A new ticket, from the empty form to its first step."""

import secrets
from itertools import count

from fastapi import Response
from msgspec.structs import replace
from sqlalchemy import Connection
from starlette.datastructures import ImmutableMultiDict

from app.core import commands as c
from app.core.crossing.protocols import PROTOCOLS
from app.core.crossing.ticket import Ticket
from app.core.market.notation import show_price
from app.core.refusals import Refused, invalid
from app.store import tables as t
from app.store.rows import find
from app.store.trading import latest_tickets
from app.web.forms import Form
from app.web.rendering import region, when
from app.web.routing import BROKER, Routes
from app.web.visit import Visit, Visiting, key_of, reply
from app.web.workstation.cautions import confirm_terms
from app.web.workstation.draft_check import DraftCheck
from app.web.workstation.steps import ticket_reply
from app.web.workstation.watchlist import search, watched_symbols

routes = Routes("/desk/draft")

_MAX_TEMPLATES = 30
_CHECKED_REGIONS = ("protocols", "buyer", "seller", "reading", "preview", "actions")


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


async def draft_html(visit: Visit, values: dict[str, str]) -> str:
    def unused_id(connection: Connection) -> str:
        """Digits, since it gets read out on the phone."""
        names = (f"T-{secrets.randbelow(9_000_000) + 1_000_000}" for _ in count())
        return next(name for name in names if not find(connection, t.tickets, Ticket, visit.user, name))

    form = Form(
        ImmutableMultiDict(values | {"ticket": await visit.desk.read(unused_id)}), visit.preferences.zone, visit.now
    )
    return visit.html(
        "workstation/draft.html",
        form=form,
        check=await DraftCheck(visit, form).complete(),
        accounts=visit.desk.view.accounts_of(visit.user),
    )


async def _earlier(visit: Visit, ticket_id: str) -> Ticket:
    """The named ticket, or else the latest."""

    def look(connection: Connection) -> Ticket | None:
        if ticket_id:
            return find(connection, t.tickets, Ticket, visit.user, ticket_id)
        return next(iter(latest_tickets(connection, visit.user, 1)), None)

    if ticket := await visit.desk.read(look):
        return ticket
    raise invalid("", "There is no earlier ticket to repeat.")


@routes.get("", BROKER)
async def new_draft(visit: Visiting) -> Response:
    values, query = {"symbol": visit.query.text("symbol")}, visit.query
    if "repeat" in query.values:
        ticket = await _earlier(visit, query.exact("repeat"))
        price = show_price(ticket.price, visit.desk.view.instruments[ticket.symbol])
        values = terms_of(ticket) | {"price": price, "quantity": str(ticket.quantity)}
        if ticket.talk and ticket.status in ("cancelled", "ended"):
            # It never crossed, so this is another try at the same talk.
            values |= {
                "started_at": when(ticket.talk.started_at, visit.preferences.zone),
                "reference": ticket.talk.reference,
            }
    values = visit.preferences.templates.get(query.text("template"), values)
    focus = "draft-price" if "buyer" in values else "draft-symbol"
    # Unless it is fresh, the page puts back any draft that the broker had left.
    showing = {"symbol": values["symbol"], "fresh": "buyer" in values or "clear" in query.values}
    return reply(region("cross", await draft_html(visit, values), "innerHTML"), showing=showing, focus=focus)


@routes.post("/check", BROKER, command=False)
async def check_draft(visit: Visiting) -> Response:
    form = await visit.form()
    check, view = await DraftCheck(visit, form).complete(), visit.desk.view
    regions = [
        region(f"draft-{name}-live", visit.html("workstation/draft_part.html", part=name, check=check, form=form))
        for name in _CHECKED_REGIONS
    ]
    symbols = watched_symbols(visit.preferences, view)
    suggested = [view.instruments[each] for each in symbols] if check.instrument else search(view, form.text("symbol"))
    regions.append(region("symbols", visit.html("workstation/symbols.html", instruments=suggested)))
    return reply(
        *regions, checked={"typed": form.text("symbol"), "symbol": check.instrument and check.instrument.symbol}
    )


@routes.post("", BROKER)
async def open_draft(visit: Visiting) -> Response:
    form = await visit.trading_form()
    check = DraftCheck(visit, form)
    form.require("buyer", "Choose the buyer's account.")
    form.require("seller", "Choose the seller's account.")
    stated: dict[str, object] = {
        "id": form.text("ticket"),
        "symbol": check.instrument and check.instrument.symbol,
        # With nothing permitted, the engine gives the reason and records the attempt.
        "protocol": form.text("protocol") or "r_cross",
        "price": form.price(check.instrument),
        "quantity": check.lots,
        "buyer": form.exact("buyer"),
        "seller": form.exact("seller"),
        "initiator": check.initiator,
        "leftover": form.text("leftover") or "rest",
        "communication": None if check.no_talk else _communication(form),
    }
    command = form.parse(stated, c.OpenTicket)
    key_of(form)
    if check.instrument:
        await confirm_terms(visit.desk, form, check.instrument)
    await visit.submit(command)
    try:
        if form.text("then") != "save":
            await visit.submit(_first_step(command, bool(form.text("auto_submit"))), form)
    except Refused as refused:
        return await ticket_reply(visit, command.id, refused.refusal.detail)
    return await ticket_reply(visit, command.id)


@routes.post("/templates", BROKER)
async def save_template(visit: Visiting) -> Response:
    ticket = await _earlier(visit, (await visit.form()).exact("ticket"))
    name = f"{ticket.symbol}: {ticket.buyer.account} buys from {ticket.seller.account}"
    templates = dict([*visit.preferences.templates.items(), (name, terms_of(ticket))][-_MAX_TEMPLATES:])
    await visit.services.save_preferences(visit.user, replace(visit.preferences, templates=templates))
    return reply(said=f"Saved the template “{name}”.")


@routes.post("/templates/remove", BROKER)
async def remove_template(visit: Visiting) -> Response:
    name = (await visit.form()).text("template")
    templates = {other: terms for other, terms in visit.preferences.templates.items() if other != name}
    await visit.services.save_preferences(visit.user, replace(visit.preferences, templates=templates))
    return reply(visit.fill("dialog-body", "workstation/templates.html", templates=templates))


@routes.get("/templates", BROKER)
async def choose_template(visit: Visiting) -> Response:
    return visit.dialog("workstation/templates.html", templates=visit.preferences.templates)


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
