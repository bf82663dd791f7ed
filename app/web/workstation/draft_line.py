"""The line in a new ticket's Instrument field, and the book that it would trade in."""

from contextlib import suppress
from dataclasses import dataclass

from app.core import commands as c
from app.core.fields import OPPOSITE, Side
from app.core.market.instruments import Instrument
from app.core.market.prices import to_decimal
from app.core.parsing import parse
from app.core.reference.definitions import make_instrument
from app.core.reference.strategies import leg_fills
from app.core.refusals import Refused, invalid
from app.desk.desk import Desk
from app.text.prices import read_ticks, show_price
from app.text.shorthand.catalogue import Catalogue
from app.text.shorthand.reader import read_line, readable_name
from app.text.shorthand.reading import Reading
from app.text.strategies import series_of, strike_text
from app.web.common.forms import Form
from app.web.common.shorthand import book_of
from app.web.workstation.new_strategy import listing_fields


@dataclass(frozen=True)
class DraftLine:
    reading: Reading
    name: str  # reads back as the legs that were typed
    book: Instrument
    is_reversed: bool = False  # buying what was typed is selling in the book
    listing: c.AddInstrument | None = None  # set while the book is still to be listed

    @property
    def listed_symbol(self) -> str:
        """A listed instrument of its rulebook and group."""
        return self.reading.legs[0][0].symbol if self.listing else self.book.symbol

    def book_side(self, side: Side) -> Side:
        return OPPOSITE[side] if self.is_reversed else side

    def book_ticks(self, ticks: int) -> int:
        return -ticks if self.is_reversed else ticks

    def book_price(self, ticks: int) -> str:
        return to_decimal(self.book_ticks(ticks), self.book.tick)

    def field_values(self) -> dict[str, str]:
        """What the line puts in the Price and Quantity fields."""
        values = {}
        if self.reading.price is not None:
            values["price"] = self.reading.price
            with suppress(Refused):  # one between ticks is shown as typed, with its error
                values["price"] = show_price(read_ticks(self.reading.price, self.book), self.book)
        if self.reading.quantity:
            values["quantity"] = str(self.reading.quantity)
        return values

    def ticks(self, form: Form) -> int | None:
        """The line's price stands for a blank field. If the two differ, neither is taken."""
        if self.reading.price is None:
            return form.ticks(self.book)
        with form.field("price"):
            ticks = read_ticks(self.reading.price, self.book)
            if form.text("price") and form.ticks(self.book) != ticks:
                raise invalid(
                    "price", f"The Instrument field says {show_price(ticks, self.book)}. Correct one of them."
                )
            return None if "price" in form.errors else ticks
        return None

    def lots(self, form: Form) -> int | None:
        in_line = self.reading.quantity
        if in_line and not form.text("quantity"):
            return in_line
        lots = form.quantity()
        if in_line and lots and lots != in_line:
            form.errors["quantity"] = f"The Instrument field says {in_line:,}. Correct one of them."
            return None
        return lots

    def trades_in_words(self, side: Side, lots: int) -> list[str]:
        """For example: buys 500 LOG7 72 calls; sells 90 CLG7 at 72.00."""
        words = []
        fills = leg_fills([leg for _, leg in self.reading.legs], side, lots)
        for (instrument, _), fill in zip(self.reading.legs, fills, strict=True):
            what = instrument.symbol
            if instrument.right and what.startswith(series_of(instrument)):
                plural = "" if fill.quantity == 1 else "s"
                what = f"{series_of(instrument)} {strike_text(instrument)} {instrument.right}{plural}"
            fixed = f" at {show_price(read_ticks(fill.price, instrument), instrument)}" if fill.price else ""
            words.append(f"{fill.side}s {fill.quantity:,} {what}{fixed}")
        return words


def read_draft_line(desk: Desk, catalogue: Catalogue, text: str) -> DraftLine:
    if not text:
        raise invalid("symbol", "Type a contract or a strategy.")
    reading = read_line(text, catalogue)
    twin = book_of(reading, catalogue)
    if twin is None:
        listing = parse(listing_fields(reading.legs, catalogue), c.AddInstrument)
        book = make_instrument(listing, desk.rulebooks, desk.view.schedules, catalogue.listed, desk.clock.now())
        return DraftLine(reading, readable_name(reading.legs, catalogue), book, listing=listing)
    if twin.multiple == 1:
        return DraftLine(reading, twin.instrument.symbol, twin.instrument)
    if twin.multiple == -1:
        return DraftLine(reading, readable_name(reading.legs, catalogue), twin.instrument, is_reversed=True)
    reason = f"That is listed as {twin.instrument.symbol}. {twin.relation}"
    raise invalid("symbol", f"{reason} Type that name, with the price and size for it.")
