"""R-Cross: an RFQ, then an RFC inside its window. CME Rule 539.C.3.d; MGEX and MIAX Rule 3.4.2."""

from app.core.crossing.execution import rfc_match
from app.core.crossing.ticket import Ticket
from app.core.crossing.waiting import check_rfq_window
from app.core.state import State


def submit(state: State, ticket: Ticket) -> None:
    check_rfq_window(state, ticket)
    execute(state, ticket)


def execute(state: State, ticket: Ticket) -> None:
    rfc_match(state, ticket, ticket.balance_time_in_force)
