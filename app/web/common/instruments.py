"""Finding the instrument that typed text means."""

from itertools import islice

from app.core.market.instruments import Instrument
from app.core.refusals import invalid
from app.desk.view import View


def search(view: View, text: str, limit: int = 30) -> list[Instrument]:
    """Every word must be in the symbol, description, kind or expiry. Symbols that begin with the text lead."""
    words = text.casefold().split()

    def matches(each: Instrument) -> bool:
        about = f"{each.symbol} {each.description} {each.kind} {each.right or ''} {each.contracts[0].expiry}".casefold()
        return all(word in about for word in words)

    found = list(islice(filter(matches, view.instruments.values()), 10 * limit))
    return sorted(found, key=lambda each: not each.symbol.casefold().startswith(text.casefold()))[:limit]


def typed_instrument(view: View, text: str) -> Instrument:
    if not text:
        raise invalid("symbol", "Choose an instrument.")
    return view.instruments.get(text) or view.instruments.get(text.upper()) or view.instrument(text)
