"""A broker's own tickets, all of them."""

import re
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

from fastapi import Response

from app.access.roles import BROKER
from app.compliance.evidence.exports import csv_chunks
from app.core.crossing.ticket import Ticket
from app.core.fields import SIDES
from app.core.market.orders import Order
from app.core.market.prices import average_decimal, to_decimal
from app.core.times import iso, iso_or_none
from app.desk.background import Progress
from app.store.database import Connection, Database
from app.store.listings import Listings, listings_of
from app.store.rows import Page
from app.store.trading import TicketFilter, list_tickets, orders_named
from app.web.common.downloads import download
from app.web.common.pages import PAGE_ROWS, PageRequest, SignedIn
from app.web.common.routing import Routes
from app.web.workstation.corrected import corrected_since

routes = Routes()

_COLUMNS = (
    "number",
    "id",
    "opened_at",
    "finished_at",
    "status",
    "protocol",
    "symbol",
    "price",
    "quantity",
    *(f"{side}_{what}" for side in SIDES for what in ("account", "owner", "filled", "average", "working")),
)


class History(NamedTuple):
    tickets: Page[Ticket]
    orders: dict[str, Order]
    listings: Listings


@routes.get("/history", BROKER)
async def history_page(request: SignedIn) -> Response:
    wanted, found = _wanted(request), History(Page([], None), {}, Listings())
    if not request.query.errors:
        found = await request.desk.read(lambda connection: _load(connection, wanted, request.cursor, PAGE_ROWS))
    accounts = request.desk.view.accounts
    corrected = await request.desk.read(lambda connection: corrected_since(connection, accounts, request.user, 0))
    return request.page("workstation/history.html", history=found, corrected=corrected)


@routes.get("/history.csv", BROKER)
async def history_csv(request: SignedIn) -> Response:
    wanted = _wanted(request)
    request.query.check()
    chunks = request.services.jobs.add(request.user, "").stream(partial(_export, wanted), request.desk.database)
    return download(chunks, f"tickets-{request.user}.csv", "text/csv; charset=utf-8")


def _wanted(request: PageRequest) -> TicketFilter:
    query = request.query
    since, until = query.period()
    search = re.sub(r"(?i)^ticket (?=[0-9]+$)", "", query.text("search"))
    return TicketFilter(request.user, status=query.text("status"), since=since, until=until, search=search)


def _load(connection: Connection, wanted: TicketFilter, cursor: str | None, limit: int) -> History:
    page = list_tickets(connection, wanted, cursor, limit)
    names = [ticket.order_id(side) for ticket in page.items for side in SIDES]
    return History(page, orders_named(connection, wanted.broker or "", names), listings_of(connection, {}, page.items))


def _export(wanted: TicketFilter, database: Database, _progress: Progress) -> Iterator[bytes]:
    def rows() -> Iterator[list[object]]:
        cursor: str | None = ""
        while cursor is not None:
            with database.reading() as connection:
                found = _load(connection, wanted, cursor, 200)
            cursor = found.tickets.next
            yield from (_row(each, found) for each in found.tickets.items)

    return csv_chunks(_COLUMNS, rows())


def _row(ticket: Ticket, found: History) -> list[object]:
    tick = found.listings.of(ticket).tick
    row: list[object] = [ticket.number or "", ticket.id, iso(ticket.opened_at), iso_or_none(ticket.finished_at)]
    row += [ticket.status, ticket.protocol, ticket.symbol, to_decimal(ticket.price, tick), ticket.quantity]
    for side in SIDES:
        party, order = ticket.party(side), found.orders.get(ticket.order_id(side))
        average = average_decimal(order.cost, order.filled, tick) if order and order.filled else ""
        row += [party.account, party.owner, order.filled if order else 0, average, order.remaining if order else 0]
    return row
