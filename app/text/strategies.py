"""A strategy's name as a broker would say it: LOH7 72 straddle."""

from collections.abc import Sequence
from decimal import Decimal
from itertools import pairwise

from app.core.market.instruments import MONTH_CODES, Instrument, Leg

_WINGS = {(1, -2, 1): "butterfly", (1, -1, -1, 1): "condor"}
_FENCES: dict[tuple[int, ...], str] = {(1, -1): "fence for the put", (-1, 1): "risk reversal for the call"}

Part = tuple[Instrument, int]


def series_of(instrument: Instrument) -> str:
    """Its product and month, such as LOH7."""
    contract = instrument.contracts[0]
    return f"{contract.product}{MONTH_CODES[int(contract.expiry[5:]) - 1]}{contract.expiry[3]}"


def strike_of(instrument: Instrument) -> Decimal:
    return instrument.contracts[0].strike or Decimal(0)


def strike_text(instrument: Instrument) -> str:
    return f"{strike_of(instrument).normalize() + 0:f}"


def strategy_name(legs: Sequence[tuple[Instrument, Leg]]) -> str:
    """A name is given only to the usual way round, so that buying it means what a broker expects."""
    usual = _usual_name([(instrument, leg.ratio) for instrument, leg in legs if leg.ratio])
    return usual + _hedges(legs) if usual else legs_in_full(legs)


def legs_in_full(legs: Sequence[tuple[Instrument, Leg]]) -> str:
    return " ".join(f"{leg.ratio:+d} {leg.symbol}" for _, leg in legs if leg.ratio) + _hedges(legs)


def _hedges(legs: Sequence[tuple[Instrument, Leg]]) -> str:
    """The sign is the side that the strategy's buyer takes in the future."""
    hedges = (leg for _, leg in legs if not leg.ratio)
    return "".join(f" vs {leg.symbol} {leg.price} {(leg.weight * 100).normalize() + 0:+f}d" for leg in hedges)


def _usual_name(parts: list[Part]) -> str | None:
    if any(each.legs for each, _ in parts) or len({(each.contracts[0].product, each.kind) for each, _ in parts}) != 1:
        return None
    parts = sorted(parts, key=lambda part: (part[0].month, strike_of(part[0]), part[0].right != "put"))
    if len({each.month for each, _ in parts}) > 1:
        return _across_months(parts)
    shape = _in_one_month([each for each, _ in parts], tuple(ratio for _, ratio in parts))
    return shape and f"{series_of(parts[0][0])} {shape}"


def _across_months(parts: list[Part]) -> str | None:
    first, last, ratios = parts[0][0], parts[-1][0], tuple(ratio for _, ratio in parts)
    if len({(strike_of(each), each.right) for each, _ in parts}) > 1:
        return None
    terms = f" {strike_text(first)} {first.right}" if first.right else ""
    if set(ratios) == {1}:
        return f"{series_of(first)}-{series_of(last)}{terms} strip of {len(parts)}"
    # A futures calendar buys the near month, and an options calendar the far one.
    shape = "calendar" if ratios == ((-1, 1) if terms else (1, -1)) else _WINGS.get(ratios)
    return shape and f"{'/'.join(series_of(each) for each, _ in parts)}{terms} {shape}"


def _in_one_month(options: list[Instrument], ratios: tuple[int, ...]) -> str | None:
    strikes, rights = "/".join(dict.fromkeys(map(strike_text, options))), [each.right for each in options]
    if rights == ["put", "call"] and ratios == (1, 1):
        return f"{strikes} {'strangle' if '/' in strikes else 'straddle'}"
    if rights == ["put", "call"] and "/" in strikes and ratios in _FENCES:
        return f"{strikes} {_FENCES[ratios]}"
    if len(set(rights)) > 1 or rights[0] is None or any(strike_of(a) == strike_of(b) for a, b in pairwise(options)):
        return None
    if ratios == (1,):
        return f"{strikes} {rights[0]}"
    if ratios in _WINGS:
        return f"{strikes} {rights[0]} {_WINGS[ratios]}"
    if len(ratios) != 2:
        return None
    # The dearer strike is bought, and said first.
    (near, bought), (far, sold) = sorted(
        zip(options, ratios, strict=True), key=lambda x: strike_of(x[0]), reverse=rights[0] == "put"
    )
    ratio = "" if (bought, sold) == (1, -1) else f" {bought}x{-sold}"
    return f"{strike_text(near)}/{strike_text(far)}{ratio} {rights[0]} spread" if bought > 0 > sold else None
