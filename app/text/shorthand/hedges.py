"""The futures leg that a typed hedge stands for."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from itertools import product

from app.core.market.instruments import Instrument, Leg
from app.core.market.prices import to_decimal
from app.core.reference.strategies import outright_weights
from app.core.reference.underlying import underlying_of
from app.core.refusals import Refused, invalid
from app.text.prices import exact_decimal, price_readings, read_ticks
from app.text.shorthand.terms import Hedge
from app.text.strategies import strike_of

_LEAST_DELTA = Decimal("0.0001")


def plain_direction(legs: Sequence[Leg], listed: Mapping[str, Instrument]) -> int | None:
    """1 if buying these legs gains as the future rises, at every price, and -1 if it loses. Otherwise None."""
    by_month: dict[tuple[str, str], list[tuple[Instrument, Fraction]]] = defaultdict(list)
    for (symbol, _), weight in outright_weights(legs, listed).items():
        contract = listed[symbol]
        by_month[contract.contracts[0].product, contract.month].append((contract, weight))
    signs = {1 if slope > 0 else -1 for held in by_month.values() for slope in _slopes(held) if slope}
    return signs.pop() if len(signs) == 1 else None


def _slopes(held: list[tuple[Instrument, Fraction]]) -> Iterator[Fraction]:
    """Of the value at expiry: below every strike, and then above each."""
    slope = sum((-weight if each.right else weight for each, weight in held if each.right != "call"), Fraction(0))
    yield slope
    for strike in sorted({strike_of(each) for each, _ in held if each.right}):
        slope += sum(weight for each, weight in held if each.right and strike_of(each) == strike)
        yield slope


def hedge_legs(typed: Hedge, legs: Sequence[Leg], listed: Mapping[str, Instrument]) -> Iterator[tuple[Instrument, Leg]]:
    """Each leg that it can mean."""
    outrights = outright_weights(legs, listed)
    options = [listed[symbol] for symbol, _ in outrights if listed[symbol].right]
    if not options:
        raise invalid("text", "Only options can have a hedge.")
    if any(price is not None for _, price in outrights) and not typed.future:
        raise invalid("text", "This strategy already has a hedge.")
    deltas = _deltas(typed, most=sum((abs(leg.weight) for leg in legs), Decimal(0)))
    for future in _futures(typed, options, listed):
        for price, delta, sign in product(_prices(typed.price, future), deltas, _signs(typed, legs, listed)):
            yield future, Leg(future.symbol, None, price, f"{sign * delta:f}")


def _futures(typed: Hedge, options: list[Instrument], listed: Mapping[str, Instrument]) -> list[Instrument]:
    if typed.future and typed.future.kind != "future":
        raise invalid("text", f"A hedge is in a future, and {typed.future.symbol} is not one.")
    if typed.future:
        return [typed.future]
    futures = {}
    for option in options:
        future = underlying_of(option, listed)
        if future is None or future.kind != "future":
            named = f", {option.underlying_symbol}," if option.underlying_symbol else ""
            raise invalid("text", f"The underlying future of {option.symbol}{named} is not listed, so cannot hedge it.")
        futures[future.symbol] = future
    return list(futures.values())


def _prices(typed: str, future: Instrument) -> list[str]:
    try:
        readings = [read_ticks(exact_decimal(each), future) for each in price_readings(typed, future)]
    except Refused as refused:
        raise invalid("text", f"The hedge's price, “{typed}”, does not fit {future.symbol}. {refused}") from None
    return [to_decimal(ticks, future.tick) for ticks in readings]


def _deltas(typed: Hedge, most: Decimal) -> list[Decimal]:
    """31d is 0.31 futures a lot. So may 0.31d be, unless the hedge is spelt out in full, as in a strategy's name."""
    stated = Decimal(typed.delta)
    deltas = [stated / 100]
    if stated < 1 and not (typed.future and typed.sign):
        deltas.append(stated)
    deltas = [each for each in deltas if _LEAST_DELTA <= each <= most]
    if not deltas:
        raise invalid("text", f"The delta “{typed.delta}” must be above 0, and at most {100 * most} for these legs.")
    return deltas


def _signs(typed: Hedge, legs: Sequence[Leg], listed: Mapping[str, Instrument]) -> tuple[int, ...]:
    """1 if the buyer buys the future. After the future's name a sign says so; alone, it may be the options' own."""
    stated = {"+": 1, "-": -1}.get(typed.sign)
    if stated and typed.future:
        return (stated,)
    direction = plain_direction(legs, listed)
    if direction and stated in (None, -direction):
        return (-direction,)
    return (-1, 1)
