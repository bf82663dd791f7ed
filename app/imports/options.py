"""What the person importing can say to settle an ambiguous file."""

from typing import Literal

from msgspec import Struct

from app.text.times import DateOrder

ImportKind = Literal[
    "consents", "accounts", "instruments", "closures", "users", "outside-accounts", "outside-instruments"
]
OUTSIDE_KINDS = ("outside-accounts", "outside-instruments")  # only imported crosses use these
INSTRUMENT_KINDS = ("instruments", "outside-instruments")  # these may come as CME's definitions


UNUSED = "(not used)"  # for a column
LEAVE_OUT = "(leave the row out)"  # for a value


class Choices(Struct, frozen=True):
    """How a file's columns and values match ours."""

    columns: dict[str, str] = {}  # our name for each of its headings
    values: dict[str, dict[str, str]] = {}  # in each of our columns, our word for each of its own
    fixed: dict[str, str] = {}  # for a column that it lacks
    layout: str = ""  # of the file that they were made for, if they are for one only


class Placing(Struct, frozen=True, omit_defaults=True):
    """What CME's file does not say about a product."""

    rulebook: str
    group: str
    hours: str
    strike_scale: str | None = None  # what its strikes are multiplied by. None keeps the one on file; blank drops it.


class Options(Struct, frozen=True):
    zone: str | None = None
    date_order: DateOrder | None = None
    decimal: Literal["point", "comma"] | None = None
    encoding: str | None = None
    sheet: str | None = None
    update: bool = False  # whether a record that is on file with other details is changed, or is an error
    products: dict[str, Placing | None] = {}  # changes to the kept map; None takes a product out
    tick_codes: str = ""  # additions to CME's table
    choices: Choices = Choices()
    remembering: bool = False  # whether earlier choices for a file with the same headings apply
    suggested: bool = False  # whether the product map places each of CME's products that has no place yet
