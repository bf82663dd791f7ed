"""The shorthand reader as the pages and the API use it, with the desk's listings and product aliases."""

from collections.abc import Iterator
from contextlib import contextmanager

from msgspec import Struct, field
from msgspec.structs import replace

from app.core.market.instruments import Instrument
from app.core.reference.strategies import Twin, find_twin
from app.core.refusals import Refused, invalid
from app.core.times import month_of
from app.desk.desk import Desk
from app.store.settings import read_setting
from app.text.shorthand.catalogue import Catalogue
from app.text.shorthand.reader import name_of, read_line
from app.text.shorthand.reading import Reading

ALIASES = "product_aliases"


class Aliases(Struct, frozen=True):
    """From a desk's own word for a product to its listed code."""

    codes: dict[str, str] = field(default_factory=lambda: {"WTI": "CL", "SFR": "SR3"})


async def catalogue_of(desk: Desk, watching: str = "") -> Catalogue:
    aliases = await desk.read(lambda connection: read_setting(connection, ALIASES, Aliases))
    return Catalogue(dict(desk.view.instruments), month_of(desk.clock.now()), aliases.codes, watching)


def book_of(reading: Reading, catalogue: Catalogue) -> Twin | None:
    """The listing in which these legs trade, if there is one."""
    if reading.named:
        return Twin.itself(reading.named)
    return find_twin([leg for _, leg in reading.legs], catalogue.listed)


async def typed_instrument(desk: Desk, text: str) -> Instrument:
    if text in desk.view.instruments:
        return desk.view.instruments[text]
    return listed_instrument(await catalogue_of(desk), text)


def listed_instrument(catalogue: Catalogue, text: str) -> Instrument:
    """For a field that takes one listed instrument and no more. Buying it buys exactly what was typed."""
    if not text:
        raise invalid("symbol", "Choose an instrument.")
    with _as_symbol_field():
        reading = read_line(text, catalogue)
    if reading.terms_text:
        raise invalid("symbol", f"This field takes only the instrument, and not “{reading.terms_text}”.")
    book = book_of(reading, catalogue)
    if book is None:
        reason = f"{name_of(reading, catalogue)} is not listed."
        raise invalid("symbol", f"{reason} A broker lists it with a ticket, or with New strategy.")
    if book.multiple != 1:
        raise invalid("symbol", f"That is listed as {book.instrument.symbol}. {book.relation}")
    return book.instrument


@contextmanager
def _as_symbol_field() -> Iterator[None]:
    try:
        yield
    except Refused as refused:
        raise Refused.of(replace(refused.refusal, field="symbol")) from None
