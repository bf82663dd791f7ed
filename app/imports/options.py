"""What the person importing can say to settle an ambiguous file."""

from typing import Literal

from msgspec import Struct

from app.text.times import DateOrder

ImportKind = Literal["consents", "accounts", "instruments"]


class Options(Struct, frozen=True):
    zone: str | None = None
    date_order: DateOrder | None = None
    decimal: Literal["point", "comma"] | None = None
    encoding: str | None = None
    sheet: str | None = None
