"""The controls as the journal keeps them."""

from collections.abc import Mapping
from typing import Literal

from msgspec import Struct

from app.core.fields import Side
from app.core.market.instruments import Instrument
from app.core.market.orders import Trade, TradeSide
from app.core.refusals import Refusal

HaltScope = Literal["market", "product", "symbol"]
StopScope = Literal["trader", "account"]
Key = tuple[str, str]


class Halt(Struct, frozen=True, tag="halt"):
    """The market hears of it, but not of its reason."""

    scope: HaltScope
    name: str
    reason: str
    user: str
    at: int
    in_force: bool = True

    @property
    def key(self) -> Key:
        return self.scope, self.name

    @property
    def subject(self) -> str:
        return {"market": "the whole market", "product": f"product {self.name}", "symbol": self.name}[self.scope]

    @property
    def refusal(self) -> Refusal:
        return Refusal("halted", f"Trading in {self.subject} is halted.", "Cancels still work. Wait for it to resume.")


class Stop(Struct, frozen=True, tag="stop"):
    """Only its user, or its account's users, hear of it, and not of its reason."""

    scope: StopScope
    name: str
    reason: str
    user: str
    at: int
    in_force: bool = True

    @property
    def key(self) -> Key:
        return self.scope, self.name

    @property
    def refusal(self) -> Refusal:
        what = "your trading" if self.scope == "trader" else f"trading in account {self.name}"
        return Refusal("trading_stopped", f"A supervisor has stopped {what}.")


class Correction(Struct, frozen=True, tag="correction", omit_defaults=True):
    """The trade's own record never changes. This follows it, and holds the trade as it now stands."""

    trade: Trade
    instrument: Instrument  # as it was traded, which may be long gone from memory
    reason: str
    user: str
    at: int
    side: Side | None = None  # the one that moved; with none, the trade was cancelled
    moved_from: TradeSide | None = None


def halt_of(halts: Mapping[Key, Halt], instrument: Instrument, listed: Mapping[str, Instrument]) -> Halt | None:
    """A spread is halted while any leg is."""
    if not halts:
        return None
    keys = [("market", ""), ("symbol", instrument.symbol), *(("product", x.product) for x in instrument.contracts)]
    legs = (halt_of(halts, listed[leg.symbol], listed) for leg in instrument.legs if leg.symbol in listed)
    return next((halts[key] for key in keys if key in halts), None) or next(filter(None, legs), None)
