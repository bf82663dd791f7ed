"""A scenario's run, told for a person to read."""

from collections.abc import Iterator

import msgspec

from app.core.commands import action_of
from app.core.crossing.ticket import Talk, Ticket
from app.core.entries import Entry, Fact
from app.core.market.instruments import Instrument
from app.core.market.orders import CrossNotice, Order, Rfq, Trade
from app.core.times import seconds_text
from app.scenarios.running import Run

_SHOWN_FIELDS = (
    "id",
    "ticket",
    "order",
    "consent",
    "owner",
    "trader",
    "product",
    "trade",
    "protocol",
    "side",
    "quantity",
    "symbol",
    "price",
)


def timeline(run: Run) -> Iterator[str]:
    yield run.scenario.title
    for entry in run.entries:
        yield f"{seconds_text(entry.at - run.start):>11}s  {_heading(entry)}"
        if entry.refusal:
            yield f"{'':16}refused, {entry.refusal.code}: {entry.refusal.detail}"
        yield from (f"{'':16}{line}" for fact in entry.facts if (line := _tell(run, fact)))
    for symbol, book in run.report.books.items():
        bids, offers = (
            ", ".join(f"{level.quantity} at {level.price}" for level in side) or "none"
            for side in (book.bids, book.offers)
        )
        yield f"Book {symbol}: bids {bids}; offers {offers}"


def _heading(entry: Entry) -> str:
    if entry.command is None and entry.happening is None and not entry.refusal:
        return f"{entry.user}: log_communication"
    if entry.command is None:
        return (entry.happening or f"{entry.user}: malformed step").replace("_", " ")
    given = msgspec.structs.asdict(entry.command)
    words = " ".join(f"{name}={given[name]}" for name in _SHOWN_FIELDS if given.get(name) is not None)
    return f"{entry.user}: {action_of(entry.command)} {words}"


def _tell(run: Run, fact: Fact) -> str:
    match fact:
        case Trade():
            price = run.price(fact)
            return f"trade: {fact.buy.account} buys {fact.quantity} {fact.symbol} from {fact.sell.account} at {price}"
        case Instrument() if fact.status in ("expired", "delisted"):
            return f"{fact.symbol} {fact.status}"
        case Talk(ticket=None):
            return f"communication {fact.id} with {', '.join(fact.participants)}"
        case Rfq():
            return f"the market sees an RFQ in {fact.symbol}" + (f" for {fact.quantity}" if fact.quantity else "")
        case CrossNotice():
            return f"the market sees that a cross is committed in {fact.symbol}"
        case Order() if fact.status in ("cancelled", "expired"):
            return f"order {fact.id} {fact.status} with {fact.quantity - fact.filled} unfilled"
        case Ticket(event="opened"):
            return f"refusals and alerts call this ticket {fact.full_name}"
        case Ticket() if fact.event not in ("amended", "rfq_sent", "first_order_sent"):
            why = f": {fact.notice.detail}" if fact.notice else ""
            return f"ticket {fact.id} {fact.event.replace('_', ' ')}{why}"
    return ""
