"""After an outage no wait counts, because the market could not respond during it."""

from msgspec.structs import replace

from app.core import sessions
from app.core.controls import stops
from app.core.crossing.waiting import interrupt
from app.core.reference import expiry
from app.core.reference.customer import Customers
from app.core.state import Snapshot, State


def restore(state: State, snapshot: Snapshot) -> None:
    """Load what was open. No timer comes back, so nothing can run late."""
    state.schedules |= {schedule.name: schedule for schedule in snapshot.schedules}
    state.instruments = {instrument.symbol: instrument for instrument in snapshot.instruments}
    state.accounts = {account.id: account for account in snapshot.accounts}
    state.halts = {halt.key: halt for halt in snapshot.halts}
    state.stops = {stop.key: stop for stop in snapshot.stops}
    state.shut_out = set(snapshot.shut_out)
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
    stops.sweep_unasked(state)
    for ticket in state.unfinished_tickets():
        if ticket.wait_from is not None and not ticket.lapsed:
            interrupt(state, ticket, "outage", "The server was down")
    for name in state.schedules:
        sessions.roll(state, name)
