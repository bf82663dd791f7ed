"""Reads a broker's shorthand, as the ticket does."""

from fastapi import Request, Response
from msgspec import Struct

from app.access.roles import EVERYONE
from app.core.fields import Name
from app.core.market.instruments import Leg
from app.text.shorthand.reader import name_of, read_line
from app.web.api.openapi import documented
from app.web.api.replies import as_json, read_body
from app.web.common.routing import Routes, services_of
from app.web.common.shorthand import book_of, catalogue_of

routes = Routes("/api/v1")


class ShorthandIn(Struct, forbid_unknown_fields=True):
    text: str
    watching: Name | None = None  # the symbol whose product a line takes if it names none


class ShorthandOut(Struct):
    legs: list[Leg]
    price: str | None
    quantity: int | None
    name: str
    listed_as: str | None
    listed_multiple: str | None  # buying one as typed is buying this many of `listed_as`, so -1 is the other way round
    notes: list[str]


@routes.post("/shorthand", EVERYONE, command=False, **documented(ShorthandOut, ShorthandIn))
async def read_shorthand(request: Request) -> Response:
    """Changes nothing. A line with two readings gets 409 `ambiguous`, and one with none gets 422 `invalid`."""
    asked = await read_body(request, ShorthandIn)
    catalogue = await catalogue_of(services_of(request).desk, asked.watching or "")
    reading = read_line(asked.text, catalogue)
    book = book_of(reading, catalogue)
    answer = ShorthandOut(
        legs=[leg for _, leg in reading.legs],
        price=reading.price,
        quantity=reading.quantity,
        name=name_of(reading, catalogue),
        listed_as=book.instrument.symbol if book else None,
        listed_multiple=str(book.multiple) if book else None,
        notes=list(reading.notes),
    )
    return as_json(answer)
