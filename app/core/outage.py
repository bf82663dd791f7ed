"""After an outage no wait counts, because the market could not respond during it."""

from msgspec.structs import replace

from app.core import sessions
from app.core.crossing.ticket import Ticket
from app.core.crossing.waiting import expose
from app.core.reference import expiry
from app.core.reference.customer import Customers
from app.core.refusals import Refusal
from app.core.state import Snapshot, State


def restore(state: State, snapshot: Snapshot) -> None:
    """Load what was open. No timer comes back, so nothing can run late."""
    state.schedules |= {schedule.name: schedule for schedule in snapshot.schedules}
    state.instruments = {instrument.symbol: instrument for instrument in snapshot.instruments}
    state.accounts = {account.id: account for account in snapshot.accounts}
    state.customers = Customers(snapshot.customers, (account.owner for account in snapshot.accounts))
    for order in sorted(snapshot.orders, key=lambda order: order.priority):
        own = state.orders[order.user, order.id] = replace(order)
        state.market(order.symbol).book.side[order.side].add(own)
        state.last_priority = order.priority
    for ticket in snapshot.tickets:
        state.open_tickets.setdefault(ticket.user, {})[ticket.id] = replace(ticket)
    state.last_trade_id = snapshot.last_trade_id
    state.last_rfq_id = snapshot.last_rfq_id
    state.last_notice_id = snapshot.last_notice_id


def resume(state: State) -> None:
    expiry.expire_due(state)
    for ticket in state.unfinished_tickets():
        if ticket.wait_from is not None and not ticket.lapsed:
            _interrupt(state, ticket)
    for name in state.schedules:
        sessions.roll(state, name)


def _interrupt(state: State, ticket: Ticket) -> None:
    state.timers.drop(ticket.key)
    dropped = " Automatic submission was dropped." if ticket.auto_submit else ""
    ticket.auto_submit = False
    if ticket.status == "waiting":
        what, next_step = "the waiting cross was cancelled", "Repeat the ticket to cross again."
    elif ticket.first_order_in:
        what, next_step = "the first order's wait started again", "Submit when it is over."
        ticket.wait_from = state.now
        expose(state, ticket, state.now)
    else:
        what, next_step = "the RFQ is void", "Send a new RFQ."
        ticket.wait_from = None
    ticket.notice = Refusal("outage", f"The server was down, so {what}.{dropped}", next_step)
    state.note_ticket(ticket, "cancelled" if ticket.status == "waiting" else "interrupted")
