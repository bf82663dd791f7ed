"""What a journal entry did to each order, as the steps that ExecutionReports tell of."""

from collections.abc import Iterator
from typing import NamedTuple

from msgspec.structs import replace

from app.core.controls.records import Correction
from app.core.crossing.ticket import Ticket
from app.core.entries import Entry
from app.core.fields import SIDES, Side
from app.core.market.orders import Order, Trade
from app.core.refusals import Refusal

# ExecType
NEW, CANCELLED, REPLACED, REJECTED, EXPIRED, RESTATED = "0", "4", "5", "8", "C", "D"
TRADE, TRADE_CORRECTED, TRADE_CANCELLED, STATUS = "F", "G", "H", "I"
SELF_MATCH = Refusal("self_match", "It would have traded with another order of the same owner.")


class Execution(NamedTuple):
    kind: str
    order: Order  # as this step left it
    trade: Trade | None = None
    why: Refusal | None = None


def executions(entry: Entry) -> Iterator[Execution]:
    """An entry holds each order as it ended up, so the states between its fills are worked back from that."""
    first = entry.facts[0] if len(entry.facts) == 1 else None
    if type(first) is Order and first.event == "entered" and first.remaining and not first.ticket:
        yield Execution(NEW, first)  # most orders only rest
        return
    last = {(fact.user, fact.id): fact for fact in entry.facts if type(fact) is Order}
    running = {key: _working(order, order.filled, order.cost) for key, order in last.items()}
    for trade in entry.all(Trade):
        for key in _keys(trade):
            running[key] = _after(running[key], trade, -1)
    for fact in entry.facts:
        if type(fact) is Order:
            # A ticket's sides were acknowledged when it opened.
            if fact.event in ("reentered", "reduced") or (fact.event == "entered" and not fact.ticket):
                yield Execution(NEW if fact.event == "entered" else REPLACED, running[fact.user, fact.id])
        elif type(fact) is Trade:
            for key in _keys(fact):
                running[key] = _after(running[key], fact, 1)
                yield Execution(TRADE, running[key], fact)
        elif type(fact) is Correction and not fact.side:
            yield from (
                Execution(TRADE_CANCELLED, last[key], fact.trade, last[key].notice) for key in _keys(fact.trade)
            )
    for order in last.values():
        if order.status in ("cancelled", "expired") and order.event != "corrected":
            why = SELF_MATCH if order.event == "self_matched" else order.notice if order.notice_at == entry.at else None
            yield Execution(CANCELLED if order.status == "cancelled" else EXPIRED, order, None, why)
    for ticket in entry.all(Ticket):
        yield from _of_ticket(ticket)


def pending_side(ticket: Ticket, side: Side) -> Order:
    """A side that has no order in the book, as if it had."""
    order = ticket.order(side, ticket.opened_at, "day")
    return order if ticket.unfinished else replace(order, remaining=0, status="cancelled")


def _of_ticket(ticket: Ticket) -> Iterator[Execution]:
    for side in SIDES:
        if ticket.event in ("opened", "amended"):
            yield Execution(NEW if ticket.event == "opened" else RESTATED, pending_side(ticket, side))
        elif not ticket.unfinished and not _had_order(ticket, side):
            yield Execution(CANCELLED, pending_side(ticket, side), None, ticket.notice)


def _had_order(ticket: Ticket, side: Side) -> bool:
    if (result := ticket.result) is None:
        return False
    lots = result.side(side)
    return bool(result.crossed or lots.from_book or lots.working or lots.cancelled)


def _keys(trade: Trade) -> tuple[tuple[str, str], tuple[str, str]]:
    return (trade.buy.user, trade.buy.order), (trade.sell.user, trade.sell.order)


def _working(order: Order, filled: int, cost: int) -> Order:
    left = order.quantity - filled
    return replace(order, filled=filled, cost=cost, remaining=left, status="working" if left else "filled")


def _after(order: Order, trade: Trade, sign: int) -> Order:
    return _working(order, order.filled + sign * trade.quantity, order.cost + sign * trade.quantity * trade.price)
