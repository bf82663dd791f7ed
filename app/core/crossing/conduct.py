"""What a broker may not do while a cross is open.

Only the broker's own tickets are consulted, so no refusal tells an outsider that a cross exists.
"""

from app.core.crossing.ticket import Ticket
from app.core.market.market import Market
from app.core.market.orders import Order
from app.core.refusals import Refused
from app.core.state import State


def check_order(state: State, market: Market, order: Order) -> None:
    """For an ordinary order, or an amendment that counts as one."""
    if order.hedge_of is not None:
        _check_marked_hedge(state.ticket(order.user, order.hedge_of, "hedge_of"), order)
    for ticket in state.tickets_of(order.user).values():
        cite = ticket.terms.rules.hedging_cite
        for_party = order.owner in (ticket.buyer.owner, ticket.seller.owner)
        if cite and for_party and market.instrument.shares_contract(state.instruments[ticket.symbol]):
            raise Refused(
                "hedge_prohibited",
                f"{order.owner} is a party to your ticket {ticket.id}, and may not hedge in the same contract.",
                "Use another month or strike, or wait until the cross has executed.",
                cite,
                "symbol",
            )
    check_not_improving(state, market, order)


def check_not_improving(state: State, market: Market, order: Order) -> None:
    """For any order, those of the broker's other tickets included."""
    for ticket in state.tickets_of(order.user).values():
        cite = ticket.terms.rules.no_improving_cite
        if cite and ticket.status == "waiting" and ticket.symbol == order.symbol and _improves(market, order):
            raise Refused(
                "party_improves_market",
                f"While your ticket {ticket.id} waits, you may not improve the market in {order.symbol}.",
                "Join the best price, send it as fill-and-kill, or wait for the cross.",
                cite,
                "price",
            )


def _improves(market: Market, order: Order) -> bool:
    if order.time_in_force == "fak" or not market.book.side[order.side].is_bettered_by(order.price):
        return False
    available = sum(
        resting.remaining
        for level in market.book.facing[order.side].reachable(order.price)
        for resting in level.orders.values()
        if resting.owner != order.owner
    )
    return available < order.remaining


def _check_marked_hedge(ticket: Ticket, order: Order) -> None:
    if not ticket.unfinished:
        return
    cite = ticket.terms.rules.hedging_cite
    party = next((each for each in (ticket.buyer, ticket.seller) if each.owner == order.owner), None)
    if cite is None:
        reason = f"Ticket {ticket.id} may not be hedged before it executes."
    elif party is None:
        reason = f"Only a party to ticket {ticket.id} may hedge it."
    elif party.kind == "house" and ticket.house_faces_customer:
        reason = f"The house faces a customer in ticket {ticket.id}, so it may not hedge early."
    else:
        return
    next_step = "Wait until the cross has executed."
    raise Refused("hedge_prohibited", reason, next_step, cite or ticket.terms.cites.conduct, "hedge_of")
