"""The end of a listing: at its last trade time, or when it is delisted."""

from collections.abc import Collection, Mapping
from itertools import islice
from typing import Literal

from msgspec.structs import replace

from app.core import sweeps
from app.core.market.instruments import Instrument
from app.core.market.market import ended_refusal
from app.core.refusals import Refusal
from app.core.state import State
from app.core.times import NEVER

TIMER = object()


def retire(state: State, instruments: Collection[Instrument], status: Literal["expired", "delisted"]) -> bool:
    """False if orders are left for another part. A listing ends last, so that no order outlives it in a crash."""
    ended = {each.symbol: replace(each, status=status, batch=None) for each in instruments}

    def notice(symbol: str) -> Refusal:
        return replace(ended_refusal(ended[symbol]).refusal, next_step="", field="")

    for ticket in state.unfinished_tickets():
        if ticket.symbol in ended:
            sweeps.end_ticket(state, ticket, "contract_ended", "expired", notice(ticket.symbol))
    books = (state.markets[symbol].book for symbol in ended if symbol in state.markets)
    orders = sweeps.one_part(order for book in books for order in book.orders())
    for order in orders[: sweeps.PART_ORDERS]:
        sweeps.end_some(state, [order], "expired", notice(order.symbol))
    state.unswept = orders[sweeps.PART_ORDERS :]
    for instrument in () if state.unswept else ended.values():
        state.note_instrument(instrument)
    return not state.unswept


def with_dependents(live: Mapping[str, Instrument], instruments: Collection[Instrument]) -> list[Instrument]:
    """These, and after them every live spread that is built on one."""
    found = {each.symbol: each for each in instruments}
    spreads = [each for each in live.values() if each.legs] if found else []
    while more := [each for each in spreads if each.symbol not in found and any(x.symbol in found for x in each.legs)]:
        found |= {each.symbol: each for each in more}
    return list(found.values())


def expect(state: State, stops_at: int) -> None:
    """One timer serves them all, set for the earliest."""
    if stops_at < state.next_expiry:
        state.next_expiry = stops_at
        state.timers.drop(TIMER)
        state.timers.set(max(stops_at, state.now), TIMER, lambda: expire_due(state), first=True)


def expire_due(state: State) -> None:
    due = (each for each in state.instruments.values() if each.stops_at <= state.now)
    retire(state, list(islice(due, sweeps.PART_ORDERS)), "expired")
    state.unswept, state.next_expiry = [], NEVER
    expect(state, min((each.stops_at for each in state.instruments.values()), default=NEVER))
