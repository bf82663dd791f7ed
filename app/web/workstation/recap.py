"""What a broker sends a customer after a cross. It has their own side only, and not how much crossed."""

from collections.abc import Iterator

from app.core.fields import Side
from app.core.reference.strategies import leg_fills
from app.text.prices import show_average, show_price
from app.web.common.rendering import when
from app.web.workstation.ticket_panel import Panel


def recap(panel: Panel, side: Side, zone: str) -> str:
    return "\n".join(_lines(panel, side, zone))


def _lines(panel: Panel, side: Side, zone: str) -> Iterator[str]:
    ticket, instrument, party = panel.ticket, panel.instrument, panel.ticket.party(side)
    own = (ticket.user, ticket.id, party.account)
    fills = [x for x in panel.trades if (x.side(side).user, x.side(side).ticket, x.side(side).account) == own]
    lots, cost = sum(each.quantity for each in fills), sum(each.quantity * each.price for each in fills)
    yield f"{party.owner}, account {party.account}. Ticket {ticket.name}."
    did = (
        f"You {'bought' if side == 'buy' else 'sold'} {lots:,}{f' of {ticket.quantity:,}' * (lots != ticket.quantity)}"
    )
    yield f"{did} {ticket.symbol}{f' at an average of {show_average(cost, lots, instrument)}' if lots else ''}."
    # Fills at one price and moment are one line, or the split would show what met the book and what crossed.
    merged: dict[tuple[int, int], int] = {}
    for each in fills:
        merged[each.at, each.price] = merged.get((each.at, each.price), 0) + each.quantity
    yield from (f"  {n:,} at {show_price(price, instrument)}, {when(at, zone)}" for (at, price), n in merged.items())
    if legs := leg_fills(instrument.legs, side, [each.quantity for each in fills]):
        yield "Legs:"
        for leg in legs:
            fixed = f" at {leg.price}" if leg.price else ""
            yield f"  {'bought' if leg.side == 'buy' else 'sold'} {leg.quantity:,} {leg.symbol}{fixed}"
    if (order := panel.orders.get(side)) and order.remaining:
        yield f"{order.remaining:,} still working at {show_price(order.price, instrument)}."
