"""Crosses done on an exchange."""

from typing import Literal

import msgspec
from fastapi import Request, Response
from msgspec import Struct

from app.access.roles import COMPLIANCE
from app.compliance.evidence.cross_exports import cross_rows
from app.compliance.verdicts.current import CurrentVerdicts
from app.compliance.verdicts.lists import CrossFilter
from app.compliance.verdicts.requirement import Verdict
from app.core.fields import ProtocolName
from app.core.parsing import parse_moment
from app.web.api.openapi import documented
from app.web.api.replies import Limit, as_page
from app.web.api.shapes import Paged
from app.web.common.routing import Routes, services_of

routes = Routes("/api/v1")


class OutsideCrossOut(Struct):
    """The columns of `export outside-crosses`."""

    cross_id: str
    verdict: Verdict
    findings: str
    broker: str | None
    symbol: str
    protocol: ProtocolName | None
    buyer: str | None
    buyer_owner: str
    seller: str | None
    seller_owner: str
    quantity: int | None
    price: str | None
    communication_started_at: str | None
    first_step_at: str | None
    crossed_at: str | None
    waited_seconds: str | None
    rejected: Literal["yes", ""]
    layout: str
    source_file: str
    line: int
    busted: Literal["yes", ""]


@routes.get("/outside-crosses", COMPLIANCE, **documented(Paged[OutsideCrossOut]))
async def list_outside_crosses(
    request: Request,
    since: str | None = None,
    until: str | None = None,
    owner: str | None = None,
    verdict: Verdict | None = None,
    cursor: str | None = None,
    limit: Limit = 100,
) -> Response:
    """Oldest first, each judged as the records stand now. With a filter, a page can be short and still have a next."""
    desk = services_of(request).desk
    wanted = CrossFilter(
        "imported", parse_moment("since", since), parse_moment("until", until), owner=owner, verdict=verdict
    )
    page = await desk.read(lambda db: cross_rows(CurrentVerdicts(db, desk.rulebooks), wanted, cursor, limit))
    return as_page(page, lambda row: msgspec.convert(row, OutsideCrossOut))
