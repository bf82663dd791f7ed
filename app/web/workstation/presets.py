"""The legs of the usual strategies, from one contract and perhaps some strikes."""

import re
from collections.abc import Iterable
from decimal import Decimal

from app.core.market.instruments import MAX_LEGS, Instrument
from app.core.refusals import invalid
from app.text.counts import counted
from app.text.strategies import series_of, strike_of

PRESETS = {
    "straddle": "Straddle",
    "strangle": "Strangle",
    "vertical": "Vertical",
    "ratio": "Ratio, 1 by 2",
    "fence": "Fence, buying the put",
    "risk_reversal": "Risk reversal, buying the call",
    "butterfly": "Butterfly",
    "condor": "Condor",
    "covered": "One option, with a hedge",
    "calendar": "Calendar",
    "strip": "Strip",
}
_RATIOS = {
    "straddle": (1,),
    "covered": (1,),
    "strangle": (1, 1),
    "vertical": (1, -1),
    "ratio": (1, -2),
    "fence": (1, -1),
    "risk_reversal": (-1, 1),
    "butterfly": (1, -2, 1),
    "condor": (1, -1, -1, 1),
}


def preset_legs(preset: str, start: Instrument, typed: str, listed: Iterable[Instrument]) -> list[tuple[str, int]]:
    if start.legs:
        raise invalid("contract", "Start from a future or an option.")
    product = start.contracts[0].product
    family = [each for each in listed if each.kind == start.kind and each.contracts[0].product == product]
    if preset in ("calendar", "strip") or (start.kind == "future" and preset in ("butterfly", "condor")):
        return _across_months(preset, start, typed, family)
    if start.kind != "option":
        raise invalid("contract", "This strategy starts from an option.")
    series = {(each.right, strike_of(each)): each for each in family if each.month == start.month}
    ratios, outward = _RATIOS[preset], start.right == "put" and preset in ("vertical", "ratio")
    strikes = sorted(_strikes(typed, len(ratios)), reverse=outward)
    if not strikes:
        ladder = sorted((strike for right, strike in series if right == start.right), reverse=outward)
        strikes = ladder[ladder.index(strike_of(start)) :][: len(ratios)]
        if len(strikes) < len(ratios):
            raise invalid("strikes", f"Too few strikes follow that one. Type {len(ratios)}.")
    wanted = [(start.right, strike, ratio) for strike, ratio in zip(strikes, ratios, strict=True)]
    if preset in ("straddle", "strangle", "fence", "risk_reversal"):
        wanted = [("put", strikes[0], ratios[0]), ("call", strikes[-1], ratios[-1])]
    for right, strike, _ in wanted:
        if (right, strike) not in series:
            raise invalid("strikes", f"{series_of(start)} has no {strike} {right}.")
    return [(series[right, strike].symbol, ratio) for right, strike, ratio in wanted]


def _strikes(typed: str, count: int) -> list[Decimal]:
    texts = [each for each in re.split(r"[\s/;]+|,\s", typed) if each]
    if texts and (len(texts) != count or not all(re.fullmatch(r"-?[0-9]{1,12}(\.[0-9]{1,9})?", x) for x in texts)):
        example = "/".join(str(70 + 2 * n) for n in range(count))
        raise invalid("strikes", f"Type {counted(count, 'strike')}, like {example}, or leave it blank.")
    return [Decimal(each) for each in texts]


def _across_months(preset: str, start: Instrument, typed: str, family: list[Instrument]) -> list[tuple[str, int]]:
    same = (each for each in family if (each.right, strike_of(each)) == (start.right, strike_of(start)))
    months = sorted((each for each in same if each.month >= start.month), key=lambda each: (each != start, each.month))
    if "/" in typed and not start.right:
        raise invalid("contract", f"{start.symbol} is a future. For strikes, start from one of its options.")
    if typed and not (re.fullmatch("[0-9]{1,2}", typed) and 0 < int(typed) <= MAX_LEGS):
        raise invalid(
            "strikes", f"Type how many listed months {'it has' if preset == 'strip' else 'lie between legs'}."
        )
    if preset == "strip":
        ratios: tuple[int, ...] = (1,) * max(2, int(typed or min(4, len(months))))
    else:
        ratios, months = _RATIOS.get(preset, (-1, 1) if start.right else (1, -1)), months[:: int(typed or 1)]
    if len(months) < len(ratios):
        raise invalid("strikes", f"Too few months are listed after {start.symbol}.")
    return [(each.symbol, ratio) for each, ratio in zip(months, ratios, strict=False)]
