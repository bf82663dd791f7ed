"""Consents, customers, communications, attachments and alerts."""

from fastapi import Request, Response
from msgspec.structs import asdict

from app.access.roles import ADMIN, COMPLIANCE, CROSSING
from app.access.visibility import consent_audience, visible_consent, visible_subject, whose
from app.compliance.records.attachments import MAX_ATTACHMENT_BYTES, attach, attachments_of
from app.compliance.records.communications import TalkFilter, accept_talk, list_talks, log_talk, unmatched_participants
from app.compliance.surveillance import alerts
from app.core.crossing.consent import ConsentStatus
from app.core.crossing.talks import LogTalk
from app.core.records.alerts import AlertStatus
from app.core.records.documents import talk_subject
from app.store import consents
from app.store.rows import Page
from app.web.api import shapes as s
from app.web.api.openapi import documented
from app.web.api.replies import Limit, as_json, as_page, note_reading, read_body
from app.web.api.shaper import Shaper
from app.web.common.downloads import download_attachment
from app.web.common.routing import Routes, caller, permit_of, services_of

routes = Routes("/api/v1")


@routes.get("/consents", CROSSING, **documented(s.Paged[s.ConsentOut]))
async def list_consents(
    request: Request,
    owner: str | None = None,
    status: ConsentStatus | None = None,
    search: str = "",
    cursor: str | None = None,
    limit: Limit = 100,
) -> Response:
    """A broker sees their own records and their customers'."""
    desk = services_of(request).desk
    wanted, now = consents.ConsentFilter(search, owner, status=status), desk.clock.now()
    share = consent_audience(desk, caller(request))
    page = await desk.read(lambda connection: consents.list_consents(connection, wanted, now, cursor, limit, share))
    return as_page(page, lambda consent: Shaper(desk.view).consent(consent, now))


@routes.get("/consents/{consent}", CROSSING, **documented(s.ConsentOut))
async def get_consent(request: Request, consent: str) -> Response:
    desk = services_of(request).desk
    return as_json(Shaper(desk.view).consent(await visible_consent(desk, caller(request), consent), desk.clock.now()))


@routes.get("/withdrawals", CROSSING, **documented(s.Paged[s.WithdrawalOut]))
async def list_withdrawals(
    request: Request, owner: str | None = None, cursor: str | None = None, limit: Limit = 100
) -> Response:
    """A broker sees their customers'."""
    desk = services_of(request).desk
    share = consent_audience(desk, caller(request))
    page = await desk.read(lambda connection: consents.list_withdrawals(connection, owner, cursor, limit, share))
    return as_page(page, Shaper(desk.view).withdrawal)


@routes.get("/customers/{customer:path}", ADMIN | COMPLIANCE, **documented(s.CustomerOut))
async def get_customer(request: Request, customer: str) -> Response:
    """By any name that it has had."""
    desk = services_of(request).desk
    return as_json(Shaper(desk.view).customer(await desk.rehearse(lambda state, _: state.customer(customer, ""))))


@routes.post("/communications", CROSSING, **documented(s.LoggedTalkOut, LogTalk, 201))
async def log_communication(request: Request) -> Response:
    """Log a communication. A ticket can then use it, as `communication_id`."""
    desk, stated = services_of(request).desk, await read_body(request, LogTalk)
    talk = await permit_of(request).perform(lambda ledger: log_talk(ledger, caller(request).name, stated))
    unmatched = await desk.read(lambda connection: unmatched_participants(connection, talk.participants))
    return as_json(s.LoggedTalkOut(**asdict(Shaper(desk.view).talk(talk)), unmatched_participants=unmatched), 201)


@routes.post("/communications/{user}/{communication}/accept", COMPLIANCE, **documented(s.TalkOut))
async def accept_communication(request: Request, user: str, communication: str) -> Response:
    """Accept one that a broker logged long after the cross, so that it counts as evidence."""
    officer = caller(request).name
    talk = await permit_of(request).perform(lambda ledger: accept_talk(ledger, officer, user, communication))
    return as_json(Shaper(services_of(request).desk.view).talk(talk))


@routes.get("/communications", CROSSING, **documented(s.Paged[s.TalkOut]))
async def list_communications(
    request: Request, search: str = "", user: str | None = None, cursor: str | None = None, limit: Limit = 100
) -> Response:
    """Reading these is itself recorded."""
    desk, identity = services_of(request).desk, caller(request)
    wanted = TalkFilter(whose(identity, user), search=search)
    page = await desk.read(lambda connection: list_talks(connection, wanted, cursor, limit))
    await note_reading(request, "read", [talk_subject(talk) for talk in page.items])
    return as_page(page, Shaper(desk.view).talk)


@routes.post("/attachments", CROSSING, max_body=MAX_ATTACHMENT_BYTES, **documented(s.AttachmentOut, bytes, 201))
async def add_attachment(request: Request, subject: str, name: str) -> Response:
    """`subject` is consent:ID or talk:USER:ID. The body is the file."""
    desk, identity = services_of(request).desk, caller(request)
    subject = await visible_subject(desk, identity, subject)
    attachment = await attach(permit_of(request), subject, name, await request.body())
    return as_json(Shaper(desk.view).attachment(attachment), 201)


@routes.get("/attachments", CROSSING, **documented(s.Paged[s.AttachmentOut]))
async def list_attachments(request: Request, subject: str) -> Response:
    desk = services_of(request).desk
    subjects = [await visible_subject(desk, caller(request), subject)]
    found = await desk.read(lambda connection: attachments_of(connection, subjects))
    return as_page(Page(found, None), Shaper(desk.view).attachment)


@routes.get("/attachments/{attachment}", CROSSING, **documented(bytes))
async def get_attachment(request: Request, attachment: str) -> Response:
    return await download_attachment(services_of(request).desk, permit_of(request), attachment)


@routes.get("/alerts", COMPLIANCE, **documented(s.Paged[s.AlertOut]))
async def list_alerts(
    request: Request, status: AlertStatus | None = None, cursor: str | None = None, limit: Limit = 100
) -> Response:
    desk = services_of(request).desk
    page = await desk.read(lambda connection: alerts.list_alerts(connection, status, cursor, limit))
    return as_page(page, Shaper(desk.view).alert)


@routes.post("/alerts/{alert}/review", COMPLIANCE, **documented(s.AlertOut, alerts.ReviewAlert))
async def review_alert(request: Request, alert: str) -> Response:
    desk, review = services_of(request).desk, await read_body(request, alerts.ReviewAlert)
    user = caller(request).name
    reviewed = await permit_of(request).perform(lambda ledger: alerts.review_alert(ledger, user, alert, review))
    return as_json(Shaper(desk.view).alert(reviewed))
