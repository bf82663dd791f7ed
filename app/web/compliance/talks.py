"""Communications and attachments, for compliance and for the broker who logged them."""

from collections.abc import Iterator
from contextlib import suppress

from fastapi import Response

from app.access.roles import CROSSING
from app.access.visibility import visible_subject, visible_talk, whose
from app.compliance.records.accesses import accesses_of
from app.compliance.records.attachments import attach, attachments_of
from app.compliance.records.communications import TalkFilter, list_talks, log_talk, unmatched_participants
from app.compliance.records.transcripts import Transcripts
from app.core.crossing.talks import LogTalk
from app.core.crossing.ticket import Talk
from app.core.parsing import parse
from app.core.records.documents import talk_subject
from app.core.refusals import Refused
from app.desk.view import View
from app.store.rows import Page
from app.store.ticket_names import ticket_names
from app.store.trading import TicketFilter, list_tickets
from app.web.common.downloads import download_attachment
from app.web.common.owners import known_owner, lookalike_doubts
from app.web.common.pages import PAGE_ROWS, SignedIn, key_of
from app.web.common.rendering import url
from app.web.common.routing import UPLOAD_BYTES, Routes, local_path
from app.web.common.shorthand import typed_instrument

routes = Routes()


@routes.get("/communications", CROSSING)
async def communications(request: SignedIn) -> Response:
    """The list shows who and when. What was said, and where it is kept, opens one record at a time."""
    query, talks = request.query, Page[Talk]([], None)
    since, until = query.period()
    stated = {"broker": whose(request.identity, query.text("broker")), "since": since, "until": until}
    with query.field():
        wanted = parse(stated | query.given("kind", "search"), TalkFilter)
    if not query.errors:
        talks = await request.desk.read(lambda connection: list_talks(connection, wanted, request.cursor, PAGE_ROWS))
    names = await request.desk.read(lambda db: ticket_names(db, [(each.user, each.ticket) for each in talks.items]))
    return request.page("compliance/talks.html", talks=talks, ticket_names=names)


@routes.get("/communication-form", CROSSING)
async def talk_dialog(request: SignedIn) -> Response:
    return request.dialog("compliance/talk_form.html")


@routes.post("/communications", CROSSING, max_body=UPLOAD_BYTES)
async def log_communication(request: SignedIn) -> Response:
    form = await request.form()
    form.require("started_at", "Enter when it began: 14:32, now, or -5 for five minutes ago.")
    names = form.require("participants", "Name who took part.").split(";")
    stated = {
        "id": f"M-{key_of(form)}",
        "started_at": form.moment("started_at"),
        "ended_at": form.moment("ended_at"),
        "agreed_at": form.moment("agreed_at"),
        "reference": form.require("reference", "Enter the recording's or chat's reference."),
        "participants": [known_owner(request.desk.view, name.strip()) for name in names[:60] if name.strip()],
    }
    file = await form.attachment()
    stated |= form.given("kind", "channel", "symbol", "notes", "broker")
    with suppress(Refused):  # words that name no one instrument are asked about below
        stated["symbol"] = (await typed_instrument(request.desk, form.text("symbol"))).symbol
    command = form.parse(stated, LogTalk)
    unmatched = await request.desk.read(lambda connection: unmatched_participants(connection, command.participants))
    form.confirm(list(_doubts(request.desk.view, command, unmatched)), repr((command.participants, command.symbol)))
    talk = await request.perform(lambda ledger: log_talk(ledger, request.user, command))
    if file:
        await attach(request.permit, talk_subject(talk), *file)
    return request.go(url("/communications", talk.user, talk.id), "The communication is logged.")


@routes.get("/communications/{user}/{talk_id}", CROSSING)
async def communication(request: SignedIn, user: str, talk_id: str) -> Response:
    talk = await visible_talk(request.desk, request.identity, user, talk_id)
    subject = talk_subject(talk)
    await request.note_access("opened", [subject])
    attachments, accesses = await request.desk.read(
        lambda connection: (attachments_of(connection, [subject]), accesses_of(connection, subject))
    )
    used_by = await request.desk.read(lambda db: list_tickets(db, TicketFilter(user, talk=talk.id), None, PAGE_ROWS))
    return request.page(
        "compliance/talk.html",
        used_by=used_by.items,
        shown=await request.desk.read(lambda connection: Transcripts(connection).whole(talk)),
        unmatched=await request.desk.read(lambda connection: unmatched_participants(connection, talk.participants)),
        talk=talk,
        subject=subject,
        attachments=attachments,
        accesses=accesses,
    )


@routes.post("/attachments", CROSSING, max_body=UPLOAD_BYTES)
async def add_attachment(request: SignedIn) -> Response:
    form = await request.form()
    subject = await visible_subject(request.desk, request.identity, form.exact("subject"))
    name, file = form.file()
    attachment = await attach(request.permit, subject, name, await file.read())
    return request.go(local_path(form.text("back")), f"Attached {attachment.name}.")


@routes.get("/attachments/{attachment}", CROSSING)
async def get_attachment(request: SignedIn, attachment: str) -> Response:
    return await download_attachment(request.desk, request.permit, attachment)


def _doubts(view: View, stated: LogTalk, unmatched: list[str]) -> Iterator[str]:
    """A talk is checked against the customers and the instrument that it names, so a slip there would hide it."""
    for name in stated.participants:
        yield from lookalike_doubts(view, name)
    for name in unmatched:
        if "," in name:
            yield f"“{name}” matches no customer. If these are several participants, separate them with semicolons."
    symbol = stated.symbol
    if stated.kind == "pre_execution" and symbol and symbol not in view.instruments:
        yield f"“{symbol}” is not a listed symbol, so this cannot be checked against its product's rules."
