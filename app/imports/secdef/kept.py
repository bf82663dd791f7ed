"""What the desk keeps from one of CME's files to the next: its products' places, tick codes and display factors."""

import re
from collections.abc import Collection, Mapping
from decimal import Decimal
from pathlib import Path

from msgspec import Struct
from msgspec.structs import replace

from app.core.crossing.rulebook import Rulebook
from app.core.refusals import invalid
from app.desk.background import Progress
from app.imports.cells import by_keyword, keyword
from app.imports.columns import Columns
from app.imports.matching import Matching
from app.imports.options import Choices, Options, Placing
from app.imports.sheets import Unreadable
from app.imports.sources import open_sources
from app.imports.table import find_header, read_table

KEPT = "cme_definitions"
TickCodes = dict[str, list[tuple[Decimal, Decimal]]]  # each code's thresholds and ticks, in the file's units

_MAP_COLUMNS = Columns(("product", "rulebook", "group", "hours"), ("strike_scale",))
SECOND_HAND_TICK_CODES = ("17",)
_SCALE = re.compile(r"[0-9]{1,7}(\.[0-9]{1,9})?([eE][-+]?0?[0-9])?|0?[.,][0-9]{1,9}")
_BAND = re.compile(r"([0-9]{1,4})[,;\s]+([0-9]{1,12}(?:\.[0-9]{1,9})?)[,;\s]+([0-9]{1,12}(?:\.[0-9]{1,9})?)")


class Kept(Struct, frozen=True):
    products: dict[str, Placing] = {}
    tick_codes: TickCodes = {}
    factors: dict[str, Decimal] = {}  # each futures product's display factor, for a later file of its options alone

    def after(self, options: Options, rulebooks: Mapping[str, Rulebook], hours: Collection[str]) -> "Kept":
        given = {
            code.upper(): each and checked_placing(code, self._with_kept_scale(code, each), rulebooks, hours)
            for code, each in options.products.items()
        }
        products = {code: each for code, each in (self.products | given).items() if each}
        return replace(self, products=products, tick_codes=self.tick_codes | read_tick_codes(options.tick_codes))

    def _with_kept_scale(self, code: str, placing: Placing) -> Placing:
        kept = self.products.get(code.upper())
        return replace(placing, strike_scale=kept.strike_scale) if kept and placing.strike_scale is None else placing

    @property
    def own_tick_codes(self) -> str:
        return "\n".join(f"{code},{above},{tick}" for code, bands in self.tick_codes.items() for above, tick in bands)

    @property
    def all_tick_codes(self) -> TickCodes:
        return read_tick_codes(Path(__file__).with_name("tick_codes.csv").read_text()) | self.tick_codes


def read_product_map(data: bytes) -> dict[str, Placing | None]:
    header = find_header(open_sources(data, Options(), []), _MAP_COLUMNS, Choices())
    found: dict[str, Placing | None] = {}
    for number, row in read_table(header, _MAP_COLUMNS, Matching(), [], Progress()).rows:
        for name in _MAP_COLUMNS.required:
            if name not in row or isinstance(row[name], Unreadable):
                raise invalid("products", f"Row {number} of the product map has no {name}.")
        if isinstance(row.get("strike_scale"), Unreadable):
            raise invalid("products", f"Row {number} of the product map: {row['strike_scale']}")
        placing = Placing(row["rulebook"], row["group"], row["hours"], row.get("strike_scale"))
        if found.setdefault(row["product"].upper(), placing) != placing:
            raise invalid("products", f"Row {number} of the product map places {row['product']} a second time.")
    return found


def read_tick_codes(text: str) -> TickCodes:
    codes: TickCodes = {}
    for number, line in enumerate(map(str.strip, text.splitlines()), 1):
        if found := _BAND.fullmatch(line):
            codes.setdefault(str(int(found[1])), []).append((Decimal(found[2]), Decimal(found[3])))
        elif line and not line.lower().startswith(("code", "#")):
            raise invalid("tick_codes", f"Line {number} of the tick codes should be code,above,tick, like 4,500,25.")
    if baseless := [code for code, bands in codes.items() if min(bands)[0]]:
        raise invalid("tick_codes", f"Tick code {baseless[0]} needs a line for its finest tick, with 0 as above.")
    return {code: sorted(bands) for code, bands in codes.items()}


def checked_placing(code: str, placing: Placing, rulebooks: Mapping[str, Rulebook], hours: Collection[str]) -> Placing:
    def one_of(name: str, text: str, known: Collection[str]) -> str:
        if (word := by_keyword(known).get(keyword(text))) is None:
            raise invalid("products", f"Product {code}: {name} “{text}” is not one of {', '.join(sorted(known))}.")
        return word

    rulebook = one_of("rulebook", placing.rulebook, rulebooks)
    return Placing(
        rulebook=rulebook,
        group=one_of("group", placing.group, rulebooks[rulebook].groups),
        hours=one_of("hours", placing.hours, hours),
        strike_scale=_checked_scale(code, placing.strike_scale) if placing.strike_scale else None,
    )


def is_scale(text: str) -> bool:
    return _SCALE.fullmatch(text) is not None and Decimal(text.replace(",", ".")) > 0


def _checked_scale(code: str, text: str) -> str:
    if not is_scale(text):
        reason = f"Product {code}: the strike scale “{text[:40]}” is not a number above zero, such as 0.01."
        raise invalid("products", reason)
    scale = Decimal(text.replace(",", "."))
    return f"{scale.normalize():f}"
