"""What a broker may not do while a cross is open.

Only the broker's own tickets are consulted, so no refusal tells an outsider that a cross exists.
"""

from app.core.crossing.ticket import Ticket
from app.core.crossing.waiting import has_waited
from app.core.fields import OPPOSITE
from app.core.market.market import Market
from app.core.market.orders import Order
from app.core.refusals import Refused
from app.core.state import State


def check_order(state: State, market: Market, order: Order) -> None:
    """For an ordinary order, or an amendment that counts as one."""
    if order.hedge_of is not None:
        _check_marked_hedge(state, state.ticket(order.user, order.hedge_of, "hedge_of"), order)
    for ticket in state.tickets_of(order.user).values():
        cite = ticket.terms.rules.hedging_cite
        for_party = state.customers.id_of(order.owner) in state.customers.ids_of(ticket.owners)
        if cite and for_party and market.instrument.shares_contract(state.instruments[ticket.symbol]):
            raise Refused(
                "hedge_prohibited",
                f"{order.owner} is a party to your ticket {ticket.name}, and may not hedge in the same contract.",
                "Use another month or strike, or wait until the cross has executed.",
                cite,
                "symbol",
                ticket.id,
            )
    check_not_bypassing(state, market, order)
    check_not_improving(state, market, order)


def check_not_bypassing(state: State, market: Market, order: Order) -> None:
    """The parties to an unfinished ticket may meet only through it. For the broker's other first orders too."""
    for ticket in state.tickets_of(order.user).values():
        if ticket.symbol != order.symbol or ticket.id == order.ticket:
            continue
        party, other = ticket.party(order.side), ticket.party(OPPOSITE[order.side])
        if state.customers.same(order.owner, party.owner) and _reaches(state, market, order, other.owner):
            raise Refused(
                "bypasses_ticket",
                f"This would trade with your order for {other.owner}, and so bypass your ticket {ticket.name}.",
                "Finish the cross on its ticket.",
                ticket.terms.rules.cite,
                "price",
                ticket.id,
            )


def _reaches(state: State, market: Market, order: Order, owner: str) -> bool:
    """Whether it reaches an order of its broker's for that owner, other than a first order that has had its wait."""
    tickets = state.tickets_of(order.user)
    return any(
        resting.user == order.user
        and state.customers.same(resting.owner, owner)
        and not (resting.ticket in tickets and has_waited(state, tickets[resting.ticket]))
        for level in market.book.facing[order.side].reachable(order.price)
        for resting in level.orders.values()
    )


def check_not_improving(state: State, market: Market, order: Order) -> None:
    """For any order, those of the broker's other tickets included."""
    for ticket in state.tickets_of(order.user).values():
        cite = ticket.terms.rules.no_improving_cite
        if cite and ticket.status == "waiting" and ticket.symbol == order.symbol and _improves(state, market, order):
            raise Refused(
                "party_improves_market",
                f"While your ticket {ticket.name} waits, you may not improve the market in {order.symbol}.",
                "Join the best price, send it as fill-and-kill, or wait for the cross.",
                cite,
                "price",
                ticket.id,
            )


def _improves(state: State, market: Market, order: Order) -> bool:
    if order.time_in_force == "fak" or not market.book.side[order.side].is_bettered_by(order.price):
        return False
    available = sum(
        resting.remaining
        for level in market.book.facing[order.side].reachable(order.price)
        for resting in level.orders.values()
        if not state.customers.same(resting.owner, order.owner)
    )
    return available < order.remaining


def _check_marked_hedge(state: State, ticket: Ticket, order: Order) -> None:
    if not ticket.unfinished:
        return
    cite = ticket.terms.rules.hedging_cite
    party = next(
        (each for each in (ticket.buyer, ticket.seller) if state.customers.same(each.owner, order.owner)), None
    )
    if cite is None:
        reason = f"Ticket {ticket.name} may not be hedged before it executes."
    elif party is None:
        reason = f"Only a party to ticket {ticket.name} may hedge it."
    elif party.kind == "house" and ticket.house_faces_customer:
        reason = f"The house faces a customer in ticket {ticket.name}, so it may not hedge early."
    else:
        return
    next_step = "Wait until the cross has executed."
    raise Refused("hedge_prohibited", reason, next_step, cite or ticket.terms.cites.conduct, "hedge_of", ticket.id)
