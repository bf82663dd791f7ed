"""Communications and attachments, for compliance and for the broker who logged them."""

from fastapi import Response

from app.compliance import records
from app.core.crossing.ticket import Talk
from app.core.parsing import parse
from app.store.rows import Page
from app.web.downloads import download_attachment
from app.web.oversight.consents import UPLOAD_BYTES, known_owner
from app.web.permissions import visible_subject, visible_talk, whose
from app.web.rendering import url
from app.web.routing import BROKER, CROSSING, Routes, local_path
from app.web.visit import PAGE_ROWS, Visiting, key_of

routes = Routes()


@routes.get("/communications", CROSSING)
async def communications(visit: Visiting) -> Response:
    """The list shows who and when. What was said, and where it is kept, opens one record at a time."""
    query, talks = visit.query, Page[Talk]([], None)
    since, until = query.period()
    stated = {"broker": whose(visit.identity, query.text("broker")), "since": since, "until": until}
    with query.field():
        wanted = parse(stated | query.given("kind", "search"), records.TalkFilter)
    if not query.errors:
        talks = await visit.desk.read(
            lambda connection: records.list_talks(connection, wanted, visit.cursor, PAGE_ROWS)
        )
    return visit.page("compliance/talks.html", talks=talks)


@routes.get("/communication-form", BROKER)
async def talk_dialog(visit: Visiting) -> Response:
    return visit.dialog("compliance/talk_form.html")


@routes.post("/communications", BROKER, max_body=UPLOAD_BYTES)
async def log_talk(visit: Visiting) -> Response:
    form = await visit.form()
    form.require("started_at", "Enter when it began: 14:32, now, or -5 for five minutes ago.")
    names = form.require("participants", "Name who took part.").split(";")
    stated = {
        "id": f"M-{key_of(form)}",
        "started_at": form.moment("started_at"),
        "reference": form.require("reference", "Enter the recording's or chat's reference."),
        "participants": [known_owner(visit.desk.view, name.strip()) for name in names[:60] if name.strip()],
    }
    file = await form.attachment()
    command = form.parse(stated | form.given("kind", "channel", "symbol", "notes"), records.LogTalk)
    talk = await visit.perform(lambda ledger: records.log_talk(ledger, visit.user, command))
    if file:
        await records.attach(visit.desk, visit.user, records.talk_subject(talk), *file, "page")
    return visit.go(url("/communications", talk.user, talk.id), "The communication is logged.")


@routes.get("/communications/{user}/{talk_id}", CROSSING)
async def communication(visit: Visiting, user: str, talk_id: str) -> Response:
    talk = await visible_talk(visit.desk, visit.identity, user, talk_id)
    subject = records.talk_subject(talk)
    await visit.note_access("opened", [subject])
    attachments, accesses = await visit.desk.read(
        lambda connection: (records.attachments_of(connection, [subject]), records.accesses_of(connection, subject))
    )
    return visit.page("compliance/talk.html", talk=talk, subject=subject, attachments=attachments, accesses=accesses)


@routes.post("/attachments", CROSSING, max_body=UPLOAD_BYTES)
async def add_attachment(visit: Visiting) -> Response:
    form = await visit.form()
    subject = await visible_subject(visit.desk, visit.identity, form.exact("subject"))
    file = await form.attachment(required=True)
    form.check()
    assert file is not None
    attachment = await records.attach(visit.desk, visit.user, subject, *file, "page")
    return visit.go(local_path(form.text("back")), f"Attached {attachment.name}.")


@routes.get("/attachments/{attachment}", CROSSING)
async def get_attachment(visit: Visiting, attachment: str) -> Response:
    return await download_attachment(visit.desk, visit.identity, attachment, "page")
