"""Saving a new ticket, and sending its first step."""

from functools import partial

from fastapi import Response
from msgspec.structs import replace

from app.access.roles import BROKER
from app.compliance.records.restatements import note_objection
from app.core import commands as c
from app.core.crossing.eligibility import PARTY_FIELDS
from app.core.crossing.protocols import PROTOCOLS
from app.core.fields import SIDES
from app.core.refusals import Refused, invalid
from app.web.common.forms import Form, FormRefused
from app.web.common.pages import PageRequest, SignedIn, key_of
from app.web.common.routing import Routes
from app.web.workstation.cautions import cautions
from app.web.workstation.draft_check import DraftCheck, check_of
from app.web.workstation.draft_line import DraftLine
from app.web.workstation.new_strategy import list_strategy
from app.web.workstation.stated_times import stated_moment
from app.web.workstation.steps import ticket_reply

routes = Routes("/desk/draft")

_OTHER_PARTY = {"buyer": "seller", "seller": "buyer"}


@routes.post("", BROKER)
async def open_draft(request: SignedIn) -> Response:
    form = await request.trading_form()
    check = await check_of(request, form)
    form.require("buyer", "Choose the buyer's account.")
    form.require("seller", "Choose the seller's account.")
    communication = None if check.no_talk or check.talk_id else _communication(form)
    line, ticks, lots = check.line, check.ticks, check.lots
    if form.errors or line is None or ticks is None or lots is None:
        raise FormRefused(form.errors)
    stated: dict[str, object] = {
        "id": form.text("ticket"),
        "symbol": line.book.symbol,
        # With nothing permitted, the engine gives the reason and records the attempt.
        "protocol": form.text("protocol") or check.protocol or "r_cross",
        "price": line.book_price(ticks),
        "quantity": lots,
        "buyer": check.account_id(line.book_side("buy")),
        "seller": check.account_id(line.book_side("sell")),
        "initiator": line.book_side(check.initiator),
        "leftover": form.text("leftover") or "rest",
        "communication": communication,
        "communication_id": check.talk_id or None,
    }
    if (await check.complete()).earlier:
        reason = form.require("restatement_reason", "Say why it has changed. Compliance sees both.")
        stated["restatement_reason"] = reason
    elif check.already_open:
        stated["restatement_reason"] = form.text("restatement_reason")  # so that a repeat is the same command
    command = form.parse(stated, c.OpenTicket)
    key_of(form)
    if line.listing:
        await _refuse_if_foreseen(request, check)
    doubts = [check.reversal] if line.is_reversed else []
    doubts += await cautions(request.desk, line.book, line.book_ticks(ticks), lots)
    parties = f" {command.buyer} {command.seller}" if line.is_reversed else ""
    form.confirm(doubts, f"{line.book.symbol} {line.book_ticks(ticks)} {lots}{parties}")
    await _open(request, line, command)
    try:
        if form.text("then") != "save":
            await request.submit(_first_step(command, bool(form.text("auto_submit"))), form)
    except Refused as refused:
        return await ticket_reply(request, command.id, refused.refusal.detail)
    return await ticket_reply(request, command.id)


async def note_objections(request: PageRequest, check: DraftCheck) -> None:
    for objection in check.objections:
        await request.perform(partial(note_objection, objection=objection))


async def _refuse_if_foreseen(request: PageRequest, check: DraftCheck) -> None:
    """Everybody sees a new strategy, so none is listed for a ticket that would not open."""
    await note_objections(request, check)
    for side in SIDES:
        if side in check.unknown:
            raise invalid(PARTY_FIELDS[side], check.unknown[side])
    if check.refusal:
        raise Refused.of(check.refusal)
    if check.protocol is None and check.rulebook:
        raise Refused.of(check.barred[next(iter(check.rulebook.protocols))])


async def _open(request: PageRequest, line: DraftLine, command: c.OpenTicket) -> None:
    if line.listing and (twin := await list_strategy(request, line.listing)):
        reason = f"Somebody has just listed this strategy, as {twin.instrument.symbol}."
        raise invalid("", f"{reason} Nothing was sent. Check the ticket, and send it again.")
    try:
        await request.submit(command)
    except Refused as refused:
        if line.is_reversed and refused.refusal.field in _OTHER_PARTY:
            raise Refused.of(replace(refused.refusal, field=_OTHER_PARTY[refused.refusal.field])) from None
        raise


def _communication(form: Form) -> dict[str, object]:
    form.require("started_at", "Enter when the conversation began: 14:32, now, or -5 for five minutes ago.")
    return {
        "started_at": stated_moment(form, "started_at"),
        "agreed_at": stated_moment(form, "agreed_at"),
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
