"""The price, implied volatility and delta of a European option on a future, with no discounting.

These are a guide for a broker. No rule reads them, and they are never stored.
"""

from functools import lru_cache
from math import erfc, exp, log, pi, sqrt
from typing import Literal, NamedTuple

from app.core.fields import Right
from app.core.times import DAY

# Black-76 measures volatility as a share of the future's price, and so needs prices and strikes above zero.
# The normal (Bachelier) model measures it in the price's own units.
Model = Literal["black", "normal"]

YEAR = 365 * DAY
_HALVINGS = 60
_ROUNDING = 1e-12  # of the prices involved


class Terms(NamedTuple):
    model: Model
    right: Right
    strike: float
    future: float


class Implied(NamedTuple):
    volatility: float  # a year; 0.25 is 25% in Black-76
    delta: float  # the futures that one bought option is worth


def option_price(terms: Terms, volatility: float, years: float) -> float:
    return _intrinsic_value(terms) + _time_value(terms, volatility * sqrt(years))


def option_delta(terms: Terms, volatility: float, years: float) -> float:
    deviation = volatility * sqrt(years)
    if terms.model == "black":
        distance = log(terms.future / terms.strike) / deviation + deviation / 2
    else:
        distance = (terms.future - terms.strike) / deviation
    return _cumulative(distance) if terms.right == "call" else -_cumulative(-distance)


def implied(terms: Terms, price: float, years: float) -> Implied | None:
    """None if the option has expired, or if no volatility gives this price."""
    deviation = _implied_deviation(terms, price) if years > 0 else None
    if deviation is None:
        return None
    volatility = deviation / sqrt(years)
    return Implied(volatility, option_delta(terms, volatility, years))


@lru_cache(maxsize=4096)
def _implied_deviation(terms: Terms, price: float) -> float | None:
    """Volatility times the root of the time left. It does not depend on the time, so it can be remembered."""
    wanted = price - _intrinsic_value(terms)
    rounding = _ROUNDING * max(abs(terms.future), abs(terms.strike), abs(price))
    if wanted <= rounding:
        return None
    # In Black-76 no call is worth more than the future, and no put more than its strike.
    if terms.model == "black" and wanted >= min(terms.future, terms.strike) - rounding:
        return None
    low, high = 0.0, 1.0
    while _time_value(terms, high) < wanted:
        low, high = high, 2 * high
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        if _time_value(terms, middle) < wanted:
            low = middle
        else:
            high = middle
    return high


def _intrinsic_value(terms: Terms) -> float:
    gain = terms.future - terms.strike
    return max(gain if terms.right == "call" else -gain, 0.0)


def _time_value(terms: Terms, deviation: float) -> float:
    """A call and a put at one strike have the same, which is the price of the one that is out of the money."""
    if deviation <= 0:
        return 0.0
    lower, higher = sorted((terms.future, terms.strike))
    if terms.model == "black":
        distance = log(lower / higher) / deviation + deviation / 2
        return lower * _cumulative(distance) - higher * _cumulative(distance - deviation)
    distance = (lower - higher) / deviation
    return (lower - higher) * _cumulative(distance) + deviation * _density(distance)


def _cumulative(x: float) -> float:
    """The standard normal distribution, in a form that stays accurate far out of the money."""
    return erfc(-x / sqrt(2)) / 2


def _density(x: float) -> float:
    return exp(-x * x / 2) / sqrt(2 * pi)
