"""ICE's Crossing Order: an RFQ with the quantity, then the match after the wait. Rule 4.02(k)."""

from app.core.crossing.execution import rfc_match
from app.core.crossing.ticket import Ticket
from app.core.crossing.waiting import accept, check_time_to_finish
from app.core.refusals import Refused
from app.core.state import State


def submit(state: State, ticket: Ticket) -> None:
    check_time_to_finish(state, ticket)
    for other in state.tickets_of(ticket.user).values():
        if other.protocol == ticket.protocol and other.status == "waiting":
            reason = f"The crossing order on your ticket {other.name} is still waiting, and you may have one at a time."
            raise Refused("cross_pending", reason, "Submit again when it has executed.", ticket.terms.rules.cite)
    ticket.yields_through = state.last_priority
    state.announce_rfq(ticket.user, ticket.symbol, ticket.quantity)
    accept(state, ticket, execute)


def execute(state: State, ticket: Ticket) -> None:
    """It has held its place in time since submission, and its balance is always cancelled."""
    rfc_match(state, ticket, "fak", yields_through=ticket.yields_through)
