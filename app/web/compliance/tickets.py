"""Finding a cross, and reconstructing it."""

from fastapi import Response

from app.access.roles import COMPLIANCE
from app.compliance.evidence.reconstruction import Reconstruction
from app.compliance.verdicts.verdicts import findings_of
from app.core.crossing.ticket import Ticket
from app.store.rows import Page
from app.store.trading import TicketFilter, list_tickets
from app.web.common.forms import Form
from app.web.common.owners import sought_owner, suggested_owners
from app.web.common.pages import PAGE_ROWS, PageRequest, SignedIn
from app.web.common.routing import Routes
from app.web.compliance.drawing import context_for

routes = Routes("/compliance")


def ticket_filter(request: PageRequest, form: Form) -> TicketFilter:
    named = (
        form.text("broker"),
        sought_owner(request.desk.view, form.text("owner")),
        form.text("status"),
        form.text("id"),
    )
    return TicketFilter(*named, *form.period(), search=form.text("search"))


@routes.get("/tickets", COMPLIANCE)
async def tickets(request: SignedIn) -> Response:
    query, view, found = request.query, request.desk.view, Page[Ticket]([], None)
    wanted = ticket_filter(request, query)
    if not query.errors:
        found = await request.desk.read(lambda connection: list_tickets(connection, wanted, request.cursor, PAGE_ROWS))
    findings = await request.desk.read(lambda connection: findings_of(connection, found.items))
    return request.page(
        "compliance/tickets.html",
        tickets=found,
        findings=findings,
        listings=await request.desk.listings(found.items),
        owners=suggested_owners(view),
    )


@routes.get("/tickets/{broker}/{ticket}", COMPLIANCE)
async def reconstruction(request: SignedIn, broker: str, ticket: str) -> Response:
    story = await request.desk.read(lambda connection: Reconstruction(connection, broker, ticket))
    await request.note_access(f"opened with ticket {ticket}", story.subjects)
    return request.page("compliance/reconstruction.html", **context_for(story))
