"""Black-76 and the normal model."""

from itertools import product
from math import exp

import pytest

from app.core.market.volatility import Terms, implied, option_delta, option_price

# Hull's examples 16.6 and 16.7, and PyFENG's. Each is discounted at its rate.
PUBLISHED = [
    (Terms("black", "put", 20, 20), 1 / 3, 0.09, 0.25, 1.116641),
    (Terms("black", "call", 600, 620), 0.5, 0.05, 0.20, 44.186853),
    (Terms("normal", "call", 100, 94.176453), 1.2, 0.05, 20, 5.778270),
]


@pytest.mark.parametrize(("terms", "years", "rate", "volatility", "discounted"), PUBLISHED)
def test_the_models_give_the_published_values_both_ways(terms, years, rate, volatility, discounted):
    price = discounted * exp(rate * years)
    assert option_price(terms, volatility, years) == pytest.approx(price, abs=1e-6)
    assert implied(terms, price, years).volatility == pytest.approx(volatility, rel=1e-6)


@pytest.mark.parametrize(
    ("model", "future", "strikes", "volatility"),
    [
        ("black", 72, (55, 72, 95), 0.45),
        ("black", 96.1, (96, 96.25), 0.006),
        ("black", 0.0067, (0.0066, 0.0068), 0.1),
        ("normal", -0.4, (-1, 0, 0.25), 1.5),
    ],
)
def test_a_price_gives_back_its_volatility_and_delta_is_its_slope(model, future, strikes, volatility):
    for right, strike, years in product(("call", "put"), strikes, (0.05, 3)):
        terms, step = Terms(model, right, strike, future), abs(future) * 1e-7
        found = implied(terms, option_price(terms, volatility, years), years)
        down, up = (option_price(terms._replace(future=future + x), volatility, years) for x in (-step, step))
        assert found.volatility == pytest.approx(volatility, rel=1e-6)
        assert found.delta == pytest.approx((up - down) / (2 * step), abs=1e-5)
        assert found.delta == pytest.approx(option_delta(terms, volatility, years))


@pytest.mark.parametrize(
    ("terms", "price", "years"),
    [
        (Terms("black", "call", 70, 72.1), 2.0, 1),
        (Terms("black", "call", 70, 72.1), 2.1, 1),
        (Terms("black", "call", 70, 72.1), 72.1, 1),
        (Terms("black", "put", 70, 72.1), 70, 1),
        (Terms("black", "put", 70, 72.1), 0, 1),
        (Terms("black", "put", 70, 72.1), 1, 0),
        (Terms("black", "put", 70, 72.1), 1, -1),
        (Terms("black", "call", -5, 72), 80, 1),
        (Terms("black", "put", 5, 0), 6, 1),
        (Terms("normal", "put", 0, -1), 1, 1),
        (Terms("normal", "put", 0, 0), 0, 1),
    ],
)
def test_a_price_that_no_volatility_gives_has_none(terms, price, years):
    assert implied(terms, price, years) is None
