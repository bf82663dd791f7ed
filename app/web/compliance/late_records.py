"""Accepting a record that a broker made after the cross, from the cross's page or from the queue."""

from fastapi import Response

from app.access.roles import COMPLIANCE
from app.compliance.records.communications import accept_talk
from app.compliance.verdicts.late_queue import late_records, record_named
from app.core import commands as c
from app.core.refusals import not_found
from app.web.common.pages import PAGE_ROWS, SignedIn
from app.web.common.routing import Routes, local_path

routes = Routes("/compliance")


@routes.get("/late-records", COMPLIANCE)
async def queue(request: SignedIn) -> Response:
    found = await request.desk.read(lambda connection: late_records(connection, PAGE_ROWS + 1))
    return request.page("compliance/late_records.html", records=found[:PAGE_ROWS], more=len(found) > PAGE_ROWS)


@routes.post("/late-records", COMPLIANCE)
async def accept(request: SignedIn) -> Response:
    subject = request.query.exact("subject")
    consent, talk = await request.desk.read(lambda connection: record_named(connection, subject))
    if consent:
        await request.submit(c.ApproveConsent(consent.id))
    elif talk:
        await request.perform(lambda ledger: accept_talk(ledger, request.user, talk.user, talk.id))
    else:
        raise not_found("record", subject)
    back = local_path(request.query.text("back") or "/compliance/late-records")
    return request.go(back, f"The {'consent' if consent else 'communication'} is accepted, and now counts as evidence.")
