"""A file keeps to one order of day and month, so one date that can be read only one way settles the rest."""

from collections.abc import Iterable

from msgspec.structs import replace

from app.imports.options import Options
from app.text.times import implied_order


def with_date_order(options: Options, dates: Iterable[str], notes: list[str]) -> Options:
    """The dates are not looked at if an order was given. If they prove both orders, neither is taken."""
    if options.date_order:
        return options
    orders = {order for text in dates if not begins_with_year(text) and (order := implied_order(text))}
    if len(orders) != 1:
        return options
    order = orders.pop()
    note = f"Dates were read {order}, as some of them can only be."
    if note not in notes:
        notes.append(note)
    return replace(options, date_order=order)


def begins_with_year(text: str) -> bool:
    """Such a date proves nothing, and most files have no other kind."""
    return text[:4].isdigit()
