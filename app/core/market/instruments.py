"""What can be traded."""

from decimal import Decimal
from typing import Annotated, Literal

from msgspec import Meta, Struct

from app.core.fields import Algorithm, Display, InstrumentKind, Name, Right


class Leg(Struct, frozen=True, forbid_unknown_fields=True):
    symbol: Name
    ratio: Annotated[int, Meta(ge=-1000, le=1000)]


class Contract(Struct, frozen=True, omit_defaults=True):
    """An outright as the conduct rules see it: a put and a call at one strike are the same."""

    product: str
    expiry: str
    strike: Decimal | None = None
    underlying: str | None = None

    def same_as(self, other: "Contract") -> bool:
        return (self.product, self.expiry, self.strike) == (other.product, other.expiry, other.strike)


class Instrument(Struct, frozen=True, tag="instrument", omit_defaults=True, gc=False):
    symbol: str
    rulebook: str
    group: str
    kind: InstrumentKind
    tick: str
    hours: str
    contracts: tuple[Contract, ...]
    listed_at: int
    algorithm: Algorithm = "fifo"
    agency_cross: bool = False
    right: Right | None = None
    legs: tuple[Leg, ...] = ()
    display: Display = "decimal"
    description: str = ""
    batch: str | None = None

    @property
    def crosses_as(self) -> Literal["future", "option"]:
        """A spread with any option leg counts as an option."""
        return "option" if any(each.strike is not None for each in self.contracts) else "future"

    def shares_contract(self, other: "Instrument") -> bool:
        return any(mine.same_as(theirs) for mine in self.contracts for theirs in other.contracts)
