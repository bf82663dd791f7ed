"""The one name that a ticket's state has on every page. The API keeps its own, coarser `status`."""

from collections.abc import Iterable
from enum import IntEnum
from typing import Literal, NamedTuple

from app.core.crossing.ticket import Ticket
from app.core.market.orders import Order

Tone = Literal["", "info", "good", "warn", "bad"]


class Phase(NamedTuple):
    """A state's name. One that changes with the time alone holds from `start` to `end`."""

    name: str
    tone: Tone
    start: int | None = None
    end: int | None = None


class Urgency(IntEnum):
    """Lists show tickets in this order."""

    LIVE = 0  # its RFQ, first order or accepted cross is in the market
    IDLE = 1  # saved, or in need of a new RFQ
    FINISHED = 2


def urgency(ticket: Ticket) -> Urgency:
    if not ticket.unfinished:
        return Urgency.FINISHED
    return Urgency.IDLE if ticket.wait_from is None or ticket.lapsed else Urgency.LIVE


def live_first(ticket: Ticket) -> tuple[Urgency, int]:
    """A sort key. Among equals the newest comes first."""
    return urgency(ticket), -ticket.opened_at


def ticket_phases(ticket: Ticket, orders: Iterable[Order] = (), is_halted: bool = False) -> list[Phase]:
    """What it is called from now until its next event. `orders` are its own two, as they stand."""
    if not ticket.unfinished:
        return [_finished(ticket, [order.filled for order in orders])]
    if is_halted:
        return [Phase("Halted", "bad")]
    if ticket.status == "waiting":
        return [Phase("Crossing", "warn", end=ticket.opens_at)]
    if ticket.wait_from is None:
        return [Phase("RFQ void", "bad") if ticket.notice else Phase("Saved", "info")]
    if ticket.lapsed:
        return [Phase("RFQ lapsed", "bad")]
    if ticket.event == "auto_submit_refused":
        return [Phase("Auto-submit refused", "bad", end=ticket.closes_at)]
    return [
        Phase("Auto-submit" if ticket.auto_submit else "Waiting", "warn", end=ticket.opens_at),
        Phase("Window open" if ticket.closes_at else "Ready", "good", start=ticket.opens_at, end=ticket.closes_at),
    ]


def phase_at(phases: list[Phase], now: int) -> Phase:
    """For a page that is not kept up to date."""
    return next(each for each in reversed(phases) if each.start is None or each.start <= now)


def _finished(ticket: Ticket, fills: list[int]) -> Phase:
    """It is done only as far as the side that has less."""
    if ticket.status != "done":
        name = ticket.status.capitalize()
        if filled := max(fills, default=0):
            return Phase(f"{name}, {filled:,} filled", "warn")
        return Phase(name, "")
    least = min(fills, default=0)
    has_crossed = ticket.result is not None and ticket.result.crossed > 0
    if least >= ticket.quantity:
        return Phase("Done", "good") if has_crossed else Phase("Filled, not crossed", "warn")
    if least:
        return Phase(f"Part {least:,}/{ticket.quantity:,}", "warn")
    return Phase("Trade cancelled", "bad") if has_crossed else Phase("Not crossed", "warn")
