"""Tickets' states, for compliance's pages, under the names that their brokers see."""

from collections.abc import Iterable

from app.compliance.verdicts.keys import ticket_key
from app.store.database import Connection
from app.store.trading import find_ticket, ticket_orders
from app.web.common.pages import PageRequest
from app.web.common.ticket_states import Phase, phase_at, ticket_phases


async def states_of(request: PageRequest, tickets: Iterable[tuple[str, str] | None]) -> dict[str, Phase]:
    """`tickets` are brokers with their tickets' ids. The answer is keyed as verdicts are."""
    view = request.desk.view

    def load(connection: Connection) -> dict[str, Phase]:
        states = {}
        for broker, ticket_id in filter(None, tickets):
            if ticket := find_ticket(connection, broker, ticket_id):
                instrument = view.instruments.get(ticket.symbol)
                is_halted = instrument is not None and view.halt_of(instrument) is not None
                phases = ticket_phases(ticket, ticket_orders(connection, ticket).values(), is_halted)
                states[ticket_key(broker, ticket_id)] = phase_at(phases, request.now)
        return states

    return await request.desk.read(load)
