"""Finding a cross, and reconstructing it."""

from fastapi import Response

from app.compliance.reconstruction import Reconstruction
from app.core.crossing.ticket import Ticket
from app.store.rows import Page
from app.store.trading import TicketFilter, list_tickets
from app.web.oversight.consents import sought_owner, suggested_owners
from app.web.oversight.drawing import context_for
from app.web.routing import COMPLIANCE, Routes
from app.web.visit import PAGE_ROWS, Visiting

routes = Routes("/compliance")


@routes.get("/tickets", COMPLIANCE)
async def tickets(visit: Visiting) -> Response:
    query, view, found = visit.query, visit.desk.view, Page[Ticket]([], None)
    owner = sought_owner(view, query.text("owner"))
    wanted = TicketFilter(query.text("broker"), owner, query.text("status"), query.text("id"), *query.period())
    if not query.errors:
        found = await visit.desk.read(lambda connection: list_tickets(connection, wanted, visit.cursor, PAGE_ROWS))
    return visit.page("compliance/tickets.html", tickets=found, owners=suggested_owners(view))


@routes.get("/tickets/{broker}/{ticket}", COMPLIANCE)
async def reconstruction(visit: Visiting, broker: str, ticket: str) -> Response:
    story = await visit.desk.read(lambda connection: Reconstruction(connection, broker, ticket))
    await visit.note_access(f"opened with ticket {ticket}", story.subjects)
    return visit.page("compliance/reconstruction.html", **context_for(story))
