"""An instrument's permitted prices, numbered in order, so that a move of some ticks can cross a tick band."""

from fractions import Fraction
from math import floor

from app.core.market.instruments import Instrument


class Ladder:
    """Rung 0 is the price zero. Prices are in a unit that divides the instrument's tick."""

    def __init__(self, instrument: Instrument, unit: Fraction) -> None:
        self.finest = int(Fraction(instrument.tick) / unit)
        starts = [max(0, floor(Fraction(band.above) / unit)) for band in instrument.tick_bands]
        steps = [int(Fraction(band.tick) / unit) for band in instrument.tick_bands]
        self.coarsest = max(steps, default=self.finest)
        # Each band is the prices above its start, up to its end if it has one, that are multiples of its step.
        self._bands = list(zip([0, *starts], [*starts, None], [self.finest, *steps], strict=True))

    def price(self, rung: int) -> int:
        if rung <= 0:
            return -self.price(-rung) if rung else 0
        for start, end, step in self._bands:
            price = (start // step + rung) * step
            if end is None or price <= end:
                break
            rung -= end // step - start // step
        return price

    def rung_toward_zero(self, price: int) -> int:
        if price < 0:
            return -self.rung_toward_zero(-price)
        return sum(
            (price if end is None else min(price, end)) // step - start // step
            for start, end, step in self._bands
            if price > start
        )

    def nearest_rung(self, price: Fraction) -> int:
        """Half way between two, it is the lower."""
        near = self.rung_toward_zero(int(price))
        return min((near - 1, near, near + 1), key=lambda rung: abs(self.price(rung) - price))

    def has(self, price: int) -> bool:
        return self.price(self.rung_toward_zero(price)) == price
