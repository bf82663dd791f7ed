"""What a journal entry did to each order, as the steps that ExecutionReports tell of."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from msgspec.structs import replace

from app.core.controls.records import Correction
from app.core.crossing.ticket import Ticket
from app.core.entries import Entry
from app.core.fields import SIDES, Side
from app.core.market.orders import Order, Trade
from app.core.refusals import Refusal

# ExecType
NEW = "0"
CANCELLED = "4"
REPLACED = "5"
REJECTED = "8"
EXPIRED = "C"
RESTATED = "D"
TRADE = "F"
TRADE_CORRECTED = "G"
TRADE_CANCELLED = "H"
STATUS = "I"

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
        elif type(fact) is Correction:
            yield from _of_correction(fact, last)
    for order in last.values():
        if order.status in ("cancelled", "expired") and order.event != "corrected":
            yield _ending(order, entry.at)
    for ticket in entry.all(Ticket):
        yield from _of_ticket(ticket)


def pending_side(ticket: Ticket, side: Side) -> Order:
    """A side that has no order in the book, as if it had."""
    order = ticket.order(side, ticket.opened_at, "day")
    return order if ticket.unfinished else replace(order, remaining=0, status="cancelled")


def will_still_run(ticket: Ticket) -> Refusal:
    return Refusal("cross_locked", f"Cross {ticket.id} has been accepted. It cannot be cancelled, and will still run.")


def as_reported(order: Order) -> Order:
    """The desk ends an order that is amended down to what has filled. In FIX it is replaced, and so is filled."""
    if not order.amended_down_to:
        return order
    status = "filled" if order.filled == order.amended_down_to else order.status
    return replace(order, quantity=order.amended_down_to, status=status)


def _ending(order: Order, at: int) -> Execution:
    if order.amended_down_to:
        return Execution(REPLACED, order)
    why = order.notice if order.notice_at == at else None
    if order.event == "self_matched":
        why = SELF_MATCH
    return Execution(CANCELLED if order.status == "cancelled" else EXPIRED, order, None, why)


def _of_correction(correction: Correction, orders: Mapping[tuple[str, str], Order]) -> Iterator[Execution]:
    trade = correction.trade
    if correction.side:
        moved = trade.side(correction.side)
        why = Refusal("fill_moved", f"A supervisor moved this side of trade {trade.id} to another account.")
        yield Execution(TRADE_CORRECTED, orders[moved.user, moved.order], trade, why)
    else:
        for key in _keys(trade):
            yield Execution(TRADE_CANCELLED, orders[key], trade, orders[key].notice)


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
