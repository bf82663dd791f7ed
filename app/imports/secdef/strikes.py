"""What the file's strikes are multiplied by.

CME's rule is the underlying future's display factor. Some products are reported not to follow it, so each product's
strikes are compared with its future's price, and the product map has the last word.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from contextlib import suppress
from decimal import Decimal
from statistics import median
from typing import NamedTuple

from app.core.refusals import Refused
from app.imports.options import Placing
from app.imports.secdef.definition import Definition
from app.imports.secdef.lines import Line
from app.imports.secdef.underlyings import Underlying, Underlyings

# How many times larger or smaller than its future's price a product's middle strike is.
_NEAR = 2
_FAR = 5
_IMPOSSIBLE = 20
_ADVICE = "give the product a strike scale (strike_scale in the map)"


class Scale(NamedTuple):
    factor: Decimal
    is_known: bool = True
    note: str = ""


class _Family(NamedTuple):
    """Options whose strikes share a scale."""

    product: str
    own_factor: Decimal
    futures_factor: Decimal | None


class StrikeScales:
    def __init__(self, lines: Iterable[Line], underlyings: Underlyings, placings: Mapping[str, Placing]) -> None:
        ratios: dict[_Family, list[Decimal]] = defaultdict(list)  # each unscaled strike over its future's price
        for line in lines:
            if not line.is_option:
                continue
            with suppress(Refused):  # it is reported when the line is listed
                option = Definition(line)
                future = underlyings.of(option)
                found = ratios[_family(option, future)]
                units = option.strike_units(future.product)
                if future.price and future.price > 0 and units > 0:
                    found.append(units / future.price)
        self._scales = {
            family: _scale(family, median(found) if found else None, placings[family.product.upper()].strike_scale)
            for family, found in ratios.items()
        }

    def of(self, option: Definition, future: Underlying) -> Scale:
        return self._scales[_family(option, future)]

    def notes(self) -> list[str]:
        notes = list(dict.fromkeys(scale.note for scale in self._scales.values() if scale.note))
        if unknown := sorted({family.product for family, scale in self._scales.items() if not scale.is_known}):
            notes.append(
                f"The scale of the strikes of {', '.join(unknown)} cannot be known, since the underlying future is "
                "neither in the file nor listed with a price. New options take their own display factor. Check their "
                f"strikes, and if they are wrong import the futures too, or {_ADVICE}."
            )
        return notes


def _family(option: Definition, future: Underlying) -> _Family:
    return _Family(option.product, option.factor, future.factor)


def _scale(family: _Family, ratio: Decimal | None, mapped: str | None) -> Scale:
    """`ratio` is the middle strike, unscaled, over the future's price."""
    product, own = family.product, family.own_factor
    stated = Decimal(mapped) if mapped else family.futures_factor
    factor = stated or own
    if ratio is None:
        return Scale(factor, is_known=stated is not None)
    if _is_within(ratio * factor, _FAR):
        return Scale(factor)
    fitting = Decimal(10) ** -round(ratio.log10())
    if not mapped and _is_within(ratio * own, _NEAR):
        note = (
            f"The strikes of {product} take the options' own display factor, {_text(own)}, since their future's would "
            f"put them far from its price. If that is wrong, {_ADVICE}."
        )
        return Scale(own, note=note)
    if stated is None and not _is_within(ratio * own, _IMPOSSIBLE):
        note = (
            f"The file does not define the future of {product}, so its strikes are multiplied by {_text(fitting)} to "
            f"fit the listed future's price. If that is wrong, {_ADVICE}."
        )
        return Scale(fitting, note=note)
    note = (
        f"The strikes of {product} lie far from its future's price. Check their scale, which is {_text(factor)}. "
        f"If {_text(fitting)} or another is right, {_ADVICE}."
    )
    return Scale(factor, note=note)


def _is_within(ratio: Decimal, times: int) -> bool:
    return ratio * times > 1 and ratio < times


def _text(factor: Decimal) -> str:
    return f"{factor.normalize():f}"
