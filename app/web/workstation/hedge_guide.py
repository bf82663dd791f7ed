"""A strategy's delta, and the hedge that it suggests. It is a guide, and never a reason to refuse."""

from collections.abc import Sequence
from decimal import ROUND_HALF_UP, Decimal
from typing import NamedTuple

from app.core.market.instruments import Instrument, Leg
from app.core.market.prices import to_decimal
from app.desk.view import View
from app.store.database import Connection
from app.web.workstation.greeks import strategy_delta


class DeltaGuide(NamedTuple):
    delta: Decimal  # of the options alone, for the buyer, to two places
    future: Instrument
    future_ticks: int
    hedge: Decimal | None  # the futures that the strategy already has, for each lot bought

    def futures_for(self, lots: int) -> int:
        return int((abs(self.delta) * lots).to_integral_value(ROUND_HALF_UP))

    @property
    def as_shorthand(self) -> str:
        return f"vs {self.future.symbol} {to_decimal(self.future_ticks, self.future.tick)} {-self.delta * 100:+.0f}d"


def delta_guide(
    view: View, connection: Connection, legs: Sequence[tuple[Instrument, Leg]], now: int
) -> DeltaGuide | None:
    """None for futures, and where a price or an expiry time is missing."""
    found = strategy_delta(view, connection, [(each, leg.ratio) for each, leg in legs if leg.ratio], now)
    if found is None:
        return None
    hedges = [leg.weight for _, leg in legs if not leg.ratio]
    delta = Decimal(f"{found.delta:.2f}") + 0
    return DeltaGuide(delta, found.future, found.future_ticks, hedge=sum(hedges, Decimal(0)) if hedges else None)
