"""G-Cross and ICE's exposed order: one order rests, then the other follows. Rules 539.C.3.a and 4.02(k)."""

from app.core.crossing.conduct import check_not_bypassing, check_not_improving
from app.core.crossing.execution import finish, result_of
from app.core.crossing.ticket import Ticket
from app.core.crossing.waiting import check_waited, public_book
from app.core.fields import OPPOSITE
from app.core.market.orders import Order
from app.core.refusals import Refusal, Refused
from app.core.state import State


def enter_first_order(state: State, ticket: Ticket) -> None:
    market, order = state.market(ticket.symbol), ticket.order(ticket.initiator, state.now, "day")
    check_not_bypassing(state, market, order)
    check_not_improving(state, market, order)
    state.enter(market, order)
    ticket.first_order_in = True
    ticket.queue_ahead = market.book.quantity_at(ticket.price) - order.remaining


def submit(state: State, ticket: Ticket) -> None:
    if ticket.wait_from is None:
        reason = "The initiator's order must be in the book first."
        raise Refused("first_order_required", reason, "Send the first order.", ticket.terms.rules.cite)
    check_waited(state, ticket, "first order")
    check_not_improving(state, state.market(ticket.symbol), _second_order(state, ticket))
    execute(state, ticket)


def execute(state: State, ticket: Ticket) -> None:
    before = public_book(state, ticket)
    state.enter(state.market(ticket.symbol), _second_order(state, ticket))
    finish(state, ticket, before)


def on_order_ended(state: State, order: Order) -> None:
    """A first order that leaves the book ends its ticket."""
    ticket = state.tickets_of(order.user).get(order.ticket or "")
    if ticket and ticket.first_order_in:
        ticket.result = result_of(state, ticket)
        ticket.notice = Refusal(
            "first_order_gone",
            f"The first order {'was ' if order.status == 'cancelled' else ''}{order.status} before the cross.",
            "Open a new ticket if both parties still want to trade.",
            ticket.terms.rules.cite,
        )
        state.note_ticket(ticket, "first_order_gone")


def _second_order(state: State, ticket: Ticket) -> Order:
    return ticket.order(OPPOSITE[ticket.initiator], state.now, ticket.balance_time_in_force)
