"""C-Cross: announced at once, executed after the wait, with an allocation. CME Rule 539.C.3.c."""

from app.core.crossing.execution import rfc_match
from app.core.crossing.ticket import Ticket
from app.core.crossing.waiting import accept, check_time_to_finish
from app.core.market.book import Book
from app.core.market.orders import Order
from app.core.refusals import Refused
from app.core.state import State


def submit(state: State, ticket: Ticket) -> None:
    check_time_to_finish(state, ticket)
    if ticket.symbol in state.committed:
        reason = f"A committed cross is already waiting in {ticket.symbol}."
        raise Refused("cross_pending", reason, "Submit again when it has executed.", "Crossdesk's own ruling")
    ticket.allocation = allocation(state.market(ticket.symbol).book, ticket)
    state.committed[ticket.symbol] = ticket
    state.announce_cross(ticket.symbol)
    accept(state, ticket, execute)


def allocation(book: Book, ticket: Ticket) -> int:
    """The lots that cross ahead of the book, fixed at submission and rounded down."""
    price = ticket.price
    is_best = any(side.best and side.best.price == price for side in (book.bids, book.offers))
    if book.bids.is_bettered_by(price) and book.offers.is_bettered_by(price):
        eligible = ticket.quantity
    elif is_best and ticket.terms.rules.allocation == "price_or_volume":
        eligible = max(0, ticket.quantity - book.quantity_at(price))
    else:
        eligible = 0
    return eligible * (ticket.terms.row.allocation_percent or 0) // 100


def on_order_entered(state: State, order: Order) -> None:
    """A better price forfeits the allocation, whatever becomes of that order."""
    ticket = state.committed.get(order.symbol)
    if ticket is None or not ticket.allocation or ticket.allocation_lost:
        return
    if order.price > ticket.price if order.side == "buy" else order.price < ticket.price:
        ticket.allocation_lost = True
        state.note_ticket(ticket, "allocation_lost")


def execute(state: State, ticket: Ticket) -> None:
    earned = 0 if ticket.allocation_lost else ticket.allocation
    rfc_match(state, ticket, ticket.balance_time_in_force, allocation=earned)
