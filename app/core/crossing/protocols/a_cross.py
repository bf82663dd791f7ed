"""A-Cross: an RFQ, then two ordinary orders inside its window. CME Rule 539.C.3.b."""

from app.core.crossing.execution import finish
from app.core.crossing.ticket import Ticket
from app.core.crossing.waiting import check_rfq_window, public_book
from app.core.fields import OPPOSITE
from app.core.state import State


def submit(state: State, ticket: Ticket) -> None:
    check_rfq_window(state, ticket)
    execute(state, ticket)


def execute(state: State, ticket: Ticket) -> None:
    market, before = state.market(ticket.symbol), public_book(state, ticket)
    aggressor = OPPOSITE[ticket.initiator]
    state.enter(market, ticket.order(ticket.initiator, state.now, "day"))
    state.enter(market, ticket.order(aggressor, state.now, "fak"))
    finish(state, ticket, before)
