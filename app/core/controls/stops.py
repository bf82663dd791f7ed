"""Taking a user's or an account's business out of the market, whatever has barred it."""

from collections.abc import Collection

from app.core import commands as c
from app.core import sweeps
from app.core.controls.records import Stop
from app.core.records.users import User
from app.core.refusals import Refusal, Refused, not_found
from app.core.state import SHUT_OUT, State

TIMER = object()

_BY_SUPERVISOR = Refusal("cancelled_by_supervisor", "A supervisor cancelled it.")


def stop_trading(state: State, user: str, command: c.StopTrading) -> None:
    if not state.unswept:
        stop = _stop(state, user, command, in_force=True)
        state.stops[stop.key] = stop
        state.facts.append(stop)
    sweep(state)


def allow_trading(state: State, user: str, command: c.AllowTrading) -> None:
    stop = _stop(state, user, command, in_force=False)
    state.stops.pop(stop.key, None)
    state.facts.append(stop)


def cancel_order_of(state: State, _user: str, command: c.CancelOrderOf) -> None:
    order = state.order(command.trader, command.order)
    if not order.remaining:
        raise Refused("order_done", f"Order {order.id} is already {order.status}.")
    sweeps.end_some(state, [order], "cancelled", _BY_SUPERVISOR)


def cancel_ticket_of(state: State, _user: str, command: c.CancelTicketOf) -> None:
    """Even a cross that has been accepted."""
    ticket = state.ticket(command.trader, command.ticket)
    if not ticket.unfinished:
        raise Refused("wrong_step", f"Ticket {ticket.full_name} is finished: {ticket.status}.")
    sweeps.end_ticket(state, ticket, "cancelled", "cancelled", _BY_SUPERVISOR)


def sweep(state: State, also: Collection[str] = ()) -> None:
    """Cancel what could no longer be entered, and all of these users'. What is left for another part is `unswept`."""
    barred: dict[tuple[str, str], Refusal | None] = {}

    def notice(user: str, account: str) -> Refusal | None:
        if (user, account) not in barred:
            barred[user, account] = SHUT_OUT if user in also else state.bar_to(user, account)
        return barred[user, account]

    for ticket in state.unfinished_tickets():
        if why := notice(ticket.user, ticket.buyer.account) or notice(ticket.user, ticket.seller.account):
            sweeps.end_ticket(state, ticket, "cancelled", "cancelled", why)
    orders = state.unswept or [x for x in state.orders.values() if x.remaining and notice(x.user, x.account)]
    for order in orders[: sweeps.PART_ORDERS]:
        sweeps.end_some(state, [order], "cancelled", notice(order.user, order.account))
    state.unswept = orders[sweeps.PART_ORDERS :]


def sweep_unasked(state: State, also: Collection[str] = ()) -> None:
    """With no command to repeat, a timer at this same instant takes the next part."""
    state.unswept = []
    sweep(state, also)
    if state.unswept:
        state.timers.set(state.now, TIMER, lambda: sweep_unasked(state, also), first=True)
    state.unswept = []


def hear_of(state: State, user: User, now: int) -> None:
    """Users are changed outside the engine. One who is shut out loses everything before any other timer can run."""
    if user.may_trade:
        state.shut_out.discard(user.name)
    elif user.event == "changed":
        state.shut_out.add(user.name)
        due = max(state.now, min(now, state.timers.next_due) - 1)
        state.timers.set(due, TIMER, lambda: sweep_unasked(state, [user.name]), first=True)


def _stop(state: State, user: str, command: c.StopTrading | c.AllowTrading, *, in_force: bool) -> Stop:
    if command.account is not None:
        if command.account not in state.accounts:
            raise not_found("account", command.account, "account")
        return Stop("account", command.account, command.reason, user, state.now, in_force)
    trader = command.trader or ""
    if not state.archive.role_of(trader) and not any(trader in each.users for each in state.accounts.values()):
        raise not_found("user", trader, "trader")
    return Stop("trader", trader, command.reason, user, state.now, in_force)
