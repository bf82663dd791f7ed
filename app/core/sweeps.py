"""Ending many orders. It is done in parts, each an entry of its own, so that no transaction has unbounded work."""

from collections.abc import Iterable
from itertools import islice
from typing import Literal

from app.core.crossing.execution import result_of
from app.core.crossing.ticket import Ticket, TicketEvent
from app.core.market.orders import Order
from app.core.refusals import Refusal
from app.core.state import State

PART_ORDERS = 2000

Ending = Literal["cancelled", "expired"]


def end_some(state: State, orders: list[Order], status: Ending, notice: Refusal | None = None) -> list[Order]:
    """Returns those that are left for the next part."""
    for order in orders[:PART_ORDERS]:
        if order.remaining:
            if notice:
                order.notice, order.notice_at = notice, state.now
            state.end(state.markets[order.symbol].book.side[order.side], order, status, status)
    return orders[PART_ORDERS:]


def end_ticket(state: State, ticket: Ticket, event: TicketEvent, status: Ending, notice: Refusal) -> None:
    """Whatever it was waiting for. `status` is for its first order."""
    if ticket.first_order_in:
        end_some(state, [state.orders[ticket.user, ticket.order_id(ticket.initiator)]], status, notice)
        ticket.result = result_of(state, ticket)
    ticket.notice = notice
    state.note_ticket(ticket, event)


def one_part(orders: Iterable[Order]) -> list[Order]:
    """Enough for a part, and one more to show that there is another."""
    return list(islice(orders, PART_ORDERS + 1))
