"""Finding a cross, and reconstructing it."""

from fastapi import Response

from app.access.roles import COMPLIANCE
from app.compliance.evidence.reconstruction import Reconstruction
from app.web.common.owners import suggested_owners
from app.web.common.pages import SignedIn
from app.web.common.routing import Routes
from app.web.compliance.cross_lists import cross_filter, listed_crosses
from app.web.compliance.drawing import context_for
from app.web.compliance.ticket_states import states_of

routes = Routes("/compliance")


@routes.get("/tickets", COMPLIANCE)
async def tickets(request: SignedIn) -> Response:
    found = await listed_crosses(request, cross_filter(request, request.query, "ticket"))
    states = await states_of(request, [each.ticket for each in found.crosses.items])
    return request.page(
        "compliance/tickets.html", found=found, states=states, owners=suggested_owners(request.desk.view)
    )


@routes.get("/tickets/{broker}/{ticket}", COMPLIANCE)
async def reconstruction(request: SignedIn, broker: str, ticket: str) -> Response:
    story = await request.desk.read(
        lambda connection: Reconstruction(connection, request.desk.rulebooks, broker, ticket)
    )
    await request.note_access(f"opened with ticket {story.name}", story.subjects)
    states = await states_of(request, [(broker, story.id)])
    return request.page("compliance/reconstruction.html", state=next(iter(states.values()), None), **context_for(story))
