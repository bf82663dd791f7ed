"""Trading hours in force, and the end of a trading session, when day orders expire."""

from app.core.commands import SetHours
from app.core.market.hours import Schedule
from app.core.state import State


def set_hours(state: State, _user: str, command: SetHours) -> None:
    holidays = tuple(sorted(set(command.holidays)))
    schedule = Schedule(command.name, command.zone, command.periods, holidays, command.early_closes)
    schedule.check()
    state.schedules[schedule.name] = schedule
    state.facts.append(schedule)
    roll(state, schedule.name)


def roll(state: State, name: str) -> None:
    """Expire what belongs to sessions that have ended, and await the next end."""
    schedule = state.schedules[name]
    ended_at = schedule.last_session_end(state.now)
    for market in state.markets.values():
        if market.instrument.hours == name:
            market.follow(schedule)
            for order in market.book.orders():
                if order.entered_at < ended_at:
                    state.end(market.book.side[order.side], order, "expired", "expired")
    state.timers.drop(name)
    state.timers.set(schedule.next_session_end(state.now), name, lambda: roll(state, name), first=True)
