"""What can be traded."""

from decimal import Decimal
from typing import Annotated, Literal, Protocol

from msgspec import Meta, Struct

from app.core.fields import Algorithm, DecimalText, Display, InstrumentKind, Name, Right
from app.core.times import NEVER

ListingStatus = Literal["live", "expired", "delisted", "replaced"]
MAX_LEGS = 40
MONTH_CODES = "FGHJKMNQUVXZ"  # January to December


class Leg(Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    """It has a ratio, or else it is a covered strategy's future, with a fixed price and a delta."""

    symbol: Name
    ratio: Annotated[int, Meta(ge=-1000, le=1000)] | None = None
    price: DecimalText | None = None
    delta: DecimalText | Annotated[float, Meta(ge=-1000, le=1000)] | None = None  # a listing holds it as text

    @property
    def weight(self) -> Decimal:
        """Its lots in one of the strategy."""
        return Decimal(str(self.ratio or self.delta))


class TickBand(Struct, frozen=True, forbid_unknown_fields=True):
    above: DecimalText
    tick: DecimalText


class Contract(Struct, frozen=True, omit_defaults=True):
    """An outright as the conduct rules see it: a put and a call at one strike are the same."""

    product: str
    expiry: str
    strike: Decimal | None = None
    underlying: str | None = None

    def same_as(self, other: "Contract") -> bool:
        return (self.product, self.expiry, self.strike) == (other.product, other.expiry, other.strike)


class Priced(Protocol):
    """An order, a trade or a ticket. Its prices are in the ticks of the edition that it names."""

    @property
    def symbol(self) -> str: ...

    @property
    def edition(self) -> int: ...


class Instrument(Struct, frozen=True, tag="instrument", omit_defaults=True, gc=False):
    """A symbol gets a new edition when it is listed again, or corrected in a way that would alter its past."""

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
    edition: int = 0
    status: ListingStatus = "live"
    last_trade_at: int | None = None
    legs_stop_at: int | None = None
    tick_bands: tuple[TickBand, ...] = ()
    low_limit: str | None = None
    high_limit: str | None = None
    max_quantity: int | None = None
    reference_price: str | None = None
    security_id: str | None = None
    approximates: str | None = None  # the exchange's algorithm, where ours only comes near it
    defined_by: str | None = None  # the broker, if one did
    underlying_symbol: str | None = None  # an option's own contract, which need not be listed

    @property
    def key(self) -> tuple[str, int]:
        return self.symbol, self.edition

    @property
    def is_live(self) -> bool:
        return self.status == "live"

    @property
    def stops_at(self) -> int:
        return min((at for at in (self.last_trade_at, self.legs_stop_at) if at is not None), default=NEVER)

    @property
    def month(self) -> str:
        return min(each.expiry for each in self.contracts)

    @property
    def crosses_as(self) -> Literal["future", "option"]:
        """A spread with any option leg counts as an option."""
        return "option" if any(each.strike is not None for each in self.contracts) else "future"

    def is_overdue(self, this_month: str) -> bool:
        """Its month has passed, and nothing says when it stops. Some contracts do trade on, so none is guessed."""
        return self.is_live and self.month < this_month and self.stops_at == NEVER

    def shares_contract(self, other: "Instrument") -> bool:
        return any(mine.same_as(theirs) for mine in self.contracts for theirs in other.contracts)
