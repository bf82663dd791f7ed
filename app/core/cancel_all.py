"""Cancel all: one rule for the page, the API, a FIX mass cancel and cancel on disconnect."""

from collections.abc import Iterable

from app.core import commands as c
from app.core.crossing.steps import cancel_ticket
from app.core.crossing.ticket import Ticket
from app.core.state import State
from app.core.sweeps import end_some


def cancel_all(state: State, user: str, command: c.CancelAll) -> None:
    if command.symbol is not None:
        state.listing(command.symbol)
    if not state.unswept:
        # The tickets go in the first part, so that no automatic submission can leave a new order behind.
        for ticket in live_tickets(state.tickets_of(user).values(), user, command.symbol):
            if ticket.status == "open":
                cancel_ticket(state, user, c.CancelTicket(ticket.id))
    mine = state.unswept or [
        order
        for order in state.orders.values()
        if order.user == user and order.remaining and command.symbol in (None, order.symbol)
    ]
    state.unswept = end_some(state, mine, "cancelled")


def live_tickets(tickets: Iterable[Ticket], user: str, symbol: str | None = None) -> list[Ticket]:
    """Those that have taken a step which still counts. One that is only saved cannot trade, and is left alone."""
    theirs = (each for each in tickets if each.user == user and symbol in (None, each.symbol))
    return [each for each in theirs if each.unfinished and each.wait_from is not None and not each.lapsed]


def accepted_crosses(tickets: Iterable[Ticket], user: str, symbol: str | None = None) -> list[Ticket]:
    """Those that cannot be cancelled, and will still run."""
    return [each for each in live_tickets(tickets, user, symbol) if each.status == "waiting"]
