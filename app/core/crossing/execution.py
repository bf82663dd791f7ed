"""The RFC match, and the closing of a ticket whose orders have traded."""

from app.core.crossing.ticket import Result, SideResult, Ticket
from app.core.crossing.waiting import public_book
from app.core.fields import SIDES, Side, TimeInForce
from app.core.market.orders import Depth, Trade
from app.core.state import State
from app.core.times import NEVER


def rfc_match(
    state: State, ticket: Ticket, balance: TimeInForce, *, allocation: int = 0, yields_through: int = NEVER
) -> None:
    market, before, position = state.market(ticket.symbol), public_book(state, ticket), len(state.facts)
    buy, sell = (ticket.order(side, state.now, balance) for side in SIDES)
    state.admit(buy)
    state.admit(sell)
    if allocation:
        state.trade(buy, sell, ticket.price, allocation, allocation=True)

    # 1. The book has its share. It is never crossed, so at most one side finds anything.
    state.take(market, buy, yields_through)
    state.take(market, sell, yields_through)
    # 2. The smaller remainder crosses.
    if crossed := min(buy.remaining, sell.remaining):
        state.trade(buy, sell, ticket.price, crossed)
    # 3. The balance rests or is cancelled.
    state.settle(market, buy, position)
    state.settle(market, sell, position + 1)
    finish(state, ticket, before)


def finish(state: State, ticket: Ticket, before: Depth) -> None:
    if ticket.leftover == "cancel":
        cancel_working(state, ticket)
    ticket.result = result_of(state, ticket)
    state.note_ticket(ticket, "executed", before)


def cancel_working(state: State, ticket: Ticket) -> None:
    for side in SIDES:
        order = state.orders.get((ticket.user, ticket.order_id(side)))
        if order and order.remaining:
            state.end(state.market(ticket.symbol).book.side[side], order, "cancelled", "cancelled")


def result_of(state: State, ticket: Ticket) -> Result:
    """A ticket's two orders can meet only in the entry that finishes it, so its facts hold the whole cross."""
    crosses = [
        fact for fact in state.facts if isinstance(fact, Trade) and fact.is_cross and fact.buy.ticket == ticket.id
    ]
    crossed = sum(trade.quantity for trade in crosses)

    def side_result(side: Side) -> SideResult:
        order = state.orders.get((ticket.user, ticket.order_id(side)))
        if order is None:
            return SideResult(0, 0, 0)
        return SideResult(order.filled - crossed, order.remaining, order.quantity - order.filled - order.remaining)

    allocated = sum(trade.quantity for trade in crosses if trade.allocation)
    return Result(crossed, allocated, side_result("buy"), side_result("sell"))
