"""What a cross would get if sent now: the real protocol, run on a copy of the public depth."""

from msgspec.structs import replace

from app.core.crossing.protocols import PROTOCOLS, c_cross, g_cross
from app.core.crossing.ticket import Result, Ticket
from app.core.fields import Side
from app.core.market.instruments import Instrument
from app.core.market.orders import Depth, Order
from app.core.state import Archive, State


def preview(ticket: Ticket, instrument: Instrument, depth: Depth, first_order: Order | None) -> Result:
    """Public depth shows neither owners nor queue places, so self-matches and pro-rata shares can differ."""
    state = State({}, Archive())
    state.instruments[ticket.symbol] = instrument
    state.schedules[instrument.hours] = state.schedules["always"]
    market, ticket = state.market(ticket.symbol), replace(ticket)

    def rest(order: Order) -> None:
        if order.remaining > 0:
            state.admit(order)
            market.book.side[order.side].add(order)

    def stranger(side: Side, price: int, lots: int) -> Order:
        return Order("", str(state.last_priority), "", "", ticket.symbol, side, price, lots, lots, 0)

    has_place = first_order is not None or ticket.status == "waiting"
    later: list[Order] = []
    sides: tuple[tuple[Side, tuple[tuple[int, int], ...]], ...] = (
        ("buy", depth.bids),
        ("sell", depth.offers),
    )
    for side, levels in sides:
        for price, lots in levels:
            if has_place and price == ticket.price:
                others = lots - (first_order.remaining if first_order else 0)
                lots = min(ticket.queue_ahead, others)
                later.append(stranger(side, price, others - lots))
            rest(stranger(side, price, lots))
    ticket.yields_through = state.last_priority
    for order in [replace(first_order), *later] if first_order else later:
        rest(order)

    protocol = PROTOCOLS[ticket.protocol]
    if protocol.first_step == "first_order" and first_order is None:
        g_cross.enter_first_order(state, ticket)
        placed = state.orders[ticket.user, ticket.order_id(ticket.initiator)]
        if not placed.remaining:
            state.open_tickets[ticket.user] = {ticket.id: ticket}
            g_cross.on_order_ended(state, placed)
    elif ticket.status == "open":
        ticket.allocation = c_cross.allocation(market.book, ticket)
    if ticket.unfinished:
        protocol.execute(state, ticket)
    assert ticket.result is not None
    return ticket.result
