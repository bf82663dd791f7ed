"""Finding the instrument that typed text means."""

from app.core.market.instruments import Instrument
from app.core.refusals import invalid
from app.core.times import month_of
from app.desk.view import View


def search(view: View, text: str, limit: int = 30) -> list[Instrument]:
    """Every word must be in the symbol, description, kind or expiry. Symbols that begin with the text lead.

    One whose month has passed comes last.
    """
    words, month = text.casefold().split(), month_of(view.last_at)

    def matches(each: Instrument) -> bool:
        about = f"{each.symbol} {each.description} {each.kind} {each.right or ''} {each.contracts[0].expiry}".casefold()
        return all(word in about for word in words)

    found = filter(matches, view.instruments.values())
    return sorted(found, key=lambda x: (x.is_overdue(month), not x.symbol.casefold().startswith(text.casefold())))[
        :limit
    ]


def typed_instrument(view: View, text: str) -> Instrument:
    if not text:
        raise invalid("symbol", "Choose an instrument.")
    return view.instruments.get(text) or view.instruments.get(text.upper()) or view.instrument(text)
