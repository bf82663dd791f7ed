"""A cross in a broker's words."""

from app.core.crossing.eligibility import PARTY_FIELDS
from app.core.crossing.rulebook import Terms
from app.core.crossing.ticket import Result
from app.core.fields import SIDES, ProtocolName

FIRST_STEP_LABELS = {"rfq": "Send RFQ", "first_order": "Send first order"}
SUBMIT_LABELS: dict[ProtocolName, str] = {
    "r_cross": "Send RFC",
    "a_cross": "Send both orders",
    "g_cross": "Send second order",
    "exposed_order": "Send second order",
    "c_cross": "Commit cross",
    "crossing_order": "Send crossing order",
}


def how_it_runs(terms: Terms) -> str:
    row = terms.row
    window = f"{row.min_seconds} to {row.max_seconds} s later"
    return {
        "r_cross": f"RFQ, then the RFC {window}",
        "a_cross": f"RFQ, then both orders {window}; the non-initiating party is the aggressor",
        "c_cross": f"Crosses {row.min_seconds} s after its notice; {row.allocation_percent}% allocation; no cancelling",
        "crossing_order": f"RFQ with the quantity, then crosses after {row.min_seconds} s; no cancelling",
    }.get(row.protocol, f"Initiator's order first, the other {row.min_seconds} s or more later")


def outcome(result: Result, *, done: bool) -> str:
    """For example: buyer buys 30 from the book, 70 cross, seller has 30 left working."""
    has, cross = ("had", "crossed") if done else ("has", "cross")
    parts = []
    if bought := result.buy.from_book:
        parts.append(f"buyer {'bought' if done else 'buys'} {bought:,} from the book")
    if sold := result.sell.from_book:
        parts.append(f"seller {'sold' if done else 'sells'} {sold:,} to the book")
    parts.append(f"{result.crossed:,} {cross}" + (f" ({result.allocated:,} by allocation)" if result.allocated else ""))
    for side in SIDES:
        role, left = PARTY_FIELDS[side], result.side(side)
        if left.working:
            parts.append(f"{role} {has} {left.working:,} left working")
        if left.cancelled:
            parts.append(f"{role} {has} {left.cancelled:,} cancelled")
    return ", ".join(parts)
