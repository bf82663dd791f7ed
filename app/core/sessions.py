"""Trading hours in force, and the end of a trading session, when day orders expire."""

from collections.abc import Iterable

from msgspec.structs import replace

from app.core.commands import AddClosures, SetHours
from app.core.crossing.ticket import Ticket
from app.core.crossing.waiting import expose, has_waited
from app.core.market.hours import Closure, Schedule
from app.core.market.orders import Order
from app.core.refusals import Refusal, not_found
from app.core.state import State
from app.core.sweeps import end_some


def set_hours(state: State, _user: str, command: SetHours) -> None:
    holidays = tuple(sorted(set(command.holidays)))
    schedule = Schedule(
        command.name, command.zone, command.periods, holidays, command.early_closes, _in_order(command.closures)
    )
    _adopt(state, schedule)


def add_closures(state: State, _user: str, command: AddClosures) -> None:
    if (old := state.schedules.get(command.name)) is None:
        raise not_found("schedule", command.name, "name")
    _adopt(state, replace(old, closures=_in_order((*old.closures, *command.closures))))


def _in_order(closures: Iterable[Closure]) -> tuple[Closure, ...]:
    return tuple(sorted(set(closures)))


def _adopt(state: State, schedule: Schedule) -> None:
    schedule.check()
    state.schedules[schedule.name] = schedule
    state.facts.append(schedule)
    roll(state, schedule.name)
    for ticket in state.unfinished_tickets():
        if state.instruments[ticket.symbol].hours == schedule.name:
            follow_new_hours(state, ticket)


def follow_new_hours(state: State, ticket: Ticket) -> None:
    """New hours can put a close inside a first order's wait, or take one away."""
    if ticket.wait_from is None or not ticket.first_order_in or has_waited(state, ticket):
        return
    before, schedule = ticket.opens_at, state.market(ticket.symbol).schedule
    counted_from = min(ticket.exposed_from or ticket.wait_from, state.now)
    expose(state, ticket, counted_from if schedule.is_open(state.now) else state.now)
    if ticket.opens_at != before:
        ticket.notice = Refusal("hours_changed", "The hours changed, so the first order's wait ends at another time.")
        state.note_ticket(ticket, "interrupted")


def roll(state: State, name: str) -> None:
    """Expire what belongs to sessions that have ended, and await the next end."""
    state.positions.clear()
    schedule = state.schedules[name]
    ended_at = schedule.last_session_end(state.now)
    markets = [market for market in state.markets.values() if market.instrument.hours == name]
    for market in markets:
        market.follow(schedule)
    _expire(state, name, [order for market in markets for order in market.book.orders() if order.entered_at < ended_at])


def _expire(state: State, name: str, orders: list[Order]) -> None:
    """What is left goes on at this same instant, ahead of any other timer or command."""
    left = end_some(state, orders, "expired")
    state.timers.drop(name)
    if left:
        state.timers.set(state.now, name, lambda: _expire(state, name, left), first=True)
    else:
        state.timers.set(state.schedules[name].next_session_end(state.now), name, lambda: roll(state, name), first=True)
