"""Making a consent link, which a broker and an officer may both do."""

from fastapi import Response

from app.access.roles import BROKER, COMPLIANCE
from app.compliance.records.customers import is_on_record
from app.compliance.records.links import make_link
from app.core.reference.account import tradable_account
from app.core.refusals import not_found
from app.web.common.owners import known_owner
from app.web.common.pages import SignedIn
from app.web.common.routing import Routes

routes = Routes()


@routes.post("/consent-links", BROKER | COMPLIANCE)
async def new_link(request: SignedIn) -> Response:
    view, query = request.desk.view, request.query
    if request.identity.role == "broker":
        owner = known_owner(view, tradable_account(view.accounts, request.user, query.exact("account"), "").owner)
    else:
        owner = known_owner(view, query.text("owner"))
        if not await request.desk.read(lambda connection: is_on_record(connection, owner)):
            raise not_found("customer", owner)
    link, secret = await request.perform(lambda ledger: make_link(ledger, request.user, owner))
    return request.dialog("common/link.html", link=link, address=f"{request.http.base_url}consent/{secret}")
