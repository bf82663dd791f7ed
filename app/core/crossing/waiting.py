"""The waits that the protocols share. Both ends of a window are inside it."""

from collections.abc import Callable

from app.core.crossing.ticket import Ticket
from app.core.market.orders import Depth
from app.core.refusals import Refusal, Refused
from app.core.state import State
from app.core.times import seconds_text

EVIDENCE_LEVELS = 10


def public_book(state: State, ticket: Ticket) -> Depth:
    return state.market(ticket.symbol).book.depth(EVIDENCE_LEVELS)


def session_changed(state: State, ticket: Ticket) -> bool:
    since = ticket.wait_from
    return since is not None and state.market(ticket.symbol).schedule.last_session_end(state.now) > since


def check_rfq_window(state: State, ticket: Ticket) -> None:
    cite = ticket.terms.rules.cite
    if ticket.wait_from is None:
        raise Refused("rfq_required", "This ticket needs its own RFQ first.", "Send the RFQ.", cite)
    if session_changed(state, ticket):
        reason = "The trading session has ended since the RFQ."
        raise Refused("session_changed", reason, "Send a new RFQ.", cite)
    check_waited(state, ticket, "RFQ")
    if ticket.closes_at is not None and state.now > ticket.closes_at:
        elapsed = seconds_text(state.now - ticket.wait_from)
        reason = f"The RFQ is {elapsed} seconds old, and its window closed at {ticket.terms.row.max_seconds}."
        raise Refused("rfq_expired", reason, "Send a new RFQ.", cite)


def expose(state: State, ticket: Ticket, since: int) -> None:
    """A first order's wait counts only inside one open period."""
    start = state.market(ticket.symbol).schedule.exposure_start(since, ticket.terms.min_micros)
    ticket.exposed_from = None if start == ticket.wait_from else start


def has_waited(state: State, ticket: Ticket) -> bool:
    return ticket.opens_at is not None and state.now >= ticket.opens_at


def check_waited(state: State, ticket: Ticket, what: str) -> None:
    if ticket.opens_at is not None and not has_waited(state, ticket):
        left, unbroken = ticket.opens_at - state.now, ", with no close between" if ticket.exposed_from else ""
        raise Refused(
            "too_early",
            f"The market must have {ticket.terms.row.min_seconds} seconds after the {what}{unbroken}.",
            f"Submit again in {seconds_text(left)} seconds.",
            ticket.terms.rules.cite,
        )


def check_time_to_finish(state: State, ticket: Ticket) -> None:
    if state.now + ticket.terms.min_micros >= state.instruments[ticket.symbol].stops_at:
        reason = f"The {ticket.terms.row.min_seconds}-second wait would not end before {ticket.symbol} expires."
        raise Refused("contract_expired", reason, "Trade it in the open book.", ticket.terms.rules.cite)
    if state.now + ticket.terms.min_micros >= state.market(ticket.symbol).closes_at:
        raise Refused(
            "market_closed",
            f"The {ticket.terms.row.min_seconds}-second wait would not end before this period closes.",
            "Submit it in the next open period.",
            ticket.terms.rules.cite,
        )


def accept(state: State, ticket: Ticket, execute: Callable[[State, Ticket], None]) -> None:
    """Lock the cross, and execute it when its wait is over."""
    market = state.market(ticket.symbol)

    def fire() -> None:
        try:
            market.check_open(state.now)  # an administrator can shorten the hours during the wait
        except Refused as refused:
            ticket.notice = refused.refusal
            state.note_ticket(ticket, "cancelled")
        else:
            execute(state, ticket)

    ticket.wait_from = state.now
    ticket.queue_ahead = market.book.quantity_at(ticket.price)
    state.timers.set(state.now + ticket.terms.min_micros, ticket.key, fire)
    state.note_ticket(ticket, "accepted", public_book(state, ticket))


def interrupt(state: State, ticket: Ticket, code: str, cause: str, again: str = "started") -> None:
    """No wait counts across a time when the market could not respond."""
    state.timers.drop(ticket.key)
    dropped = " Automatic submission was dropped." if ticket.auto_submit else ""
    ticket.auto_submit = False
    if ticket.status == "waiting":
        what, next_step = "the waiting cross was cancelled", "Repeat the ticket to cross again."
    elif ticket.first_order_in:
        what, next_step = f"the first order's wait {again} again", "Submit when it is over."
        ticket.wait_from = state.now
        expose(state, ticket, state.now)
    else:
        what, next_step = "the RFQ is void", "Send a new RFQ."
        ticket.wait_from = None
    ticket.notice = Refusal(code, f"{cause}, so {what}.{dropped}", next_step)
    state.note_ticket(ticket, "cancelled" if ticket.status == "waiting" else "interrupted")
