"""The ladder's rows and the chart's line."""

from typing import NamedTuple

from app.core.market.book import Book
from app.core.market.bounds import neighbours
from app.core.market.instruments import Instrument
from app.core.market.orders import Trade

ROWS = 25
_LEVELS = 8
CHART_WIDTH, CHART_HEIGHT = 300, 60


class Rung(NamedTuple):
    price: int
    bid: int
    offer: int
    after_gap: bool


class Chart(NamedTuple):
    path: str
    low: int
    high: int


def ladder_rows(book: Book, instrument: Instrument) -> list[Rung]:
    """Every tick near the middle, highest first. The best levels always show, however wide the market."""
    depth = book.depth(_LEVELS)
    best = [side[0][0] for side in (depth.bids, depth.offers) if side]
    if not best:
        return []
    prices, middle = {price for price, _ in depth.bids + depth.offers}, sum(best) // len(best)
    below, above = neighbours(middle, instrument)
    for _ in range(ROWS):
        for price in (above, below):
            if len(prices) < ROWS and (price > 0 or instrument.kind != "option"):
                prices.add(price)
        above, below = neighbours(above, instrument)[1], neighbours(below - 1, instrument)[0]

    def lots(side: str, price: int) -> int:
        level = book.side[side].levels.get(price)
        return level.quantity if level else 0

    top = max(prices)
    return [
        Rung(
            price,
            lots("buy", price),
            lots("sell", price),
            price != top and neighbours(price, instrument)[1] not in prices,
        )
        for price in sorted(prices, reverse=True)
    ]


def chart(newest_first: list[Trade]) -> Chart | None:
    """A step for each trade."""
    prices = [trade.price for trade in reversed(newest_first)]
    if not prices:
        return None
    low, high = min(prices), max(prices)
    heights = [CHART_HEIGHT * (0.9 - 0.8 * (price - low) / (high - low) if high > low else 0.5) for price in prices]
    steps = "".join(f"V{y:.0f}H{CHART_WIDTH * n / len(prices):.0f}" for n, y in enumerate(heights, 1))
    return Chart(f"M0 {heights[0]:.0f}{steps}", low, high)
