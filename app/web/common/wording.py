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
    """For example: buyer takes 30 from the book, 70 cross, seller has 30 left."""
    takes, has, cross = ("took", "had", "crossed") if done else ("takes", "has", "cross")
    sides = [(PARTY_FIELDS[side], result.side(side)) for side in SIDES]
    parts = [f"{role} {takes} {each.from_book:,} from the book" for role, each in sides if each.from_book]
    parts.append(f"{result.crossed:,} {cross}" + (f" ({result.allocated:,} by allocation)" if result.allocated else ""))
    for role, each in sides:
        parts += [f"{role} {has} {each.working:,} left working"] if each.working else []
        parts += [f"{role} {has} {each.cancelled:,} cancelled"] if each.cancelled else []
    return ", ".join(parts)
