"""One line of the file, in our terms."""

import re
from datetime import datetime
from decimal import Decimal
from typing import Any

from app.core.fields import Algorithm
from app.core.reference.product_map import ANY_TICK
from app.imports.secdef.kept import TickCodes
from app.imports.secdef.lines import Line

# Each repeating group's count, and its members. Of a member that comes twice, the second begins the next entry.
_GROUPS = {
    "555": {"600", "602", "603", "623", "624", "566", "1017"},
    "864": {"865", "866", "1145"},
    "870": {"871", "872"},
    "711": {"309", "305", "311"},
}
_GROUP_OF = {member: count for count, members in _GROUPS.items() for member in members}
_DISPLAYS = {8: "eighths", 32: "32nds", 64: "64ths"}
_EXACT: dict[str, Algorithm] = {"F": "fifo", "C": "pro_rata", "A": "allocation"}
_NEAREST: dict[str, Algorithm] = {"K": "allocation", "O": "allocation", "Q": "allocation", "Y": "pro_rata"}
_NO_HIGH_LIMIT = 9999900
_FRACTIONAL_BIT = 11
_NUMBER = re.compile(r"-?[0-9]{1,15}(\.[0-9]{0,15})?|-?\.[0-9]{1,15}")

Entry = dict[str, str]


class Definition:
    def __init__(self, line: Line) -> None:
        self.line = line
        self._tags: Entry = {}
        self._groups: dict[str, list[Entry]] = {count: [] for count in _GROUPS}
        for field in line.text.strip("\x01").split("\x01"):
            self._take(*field.split("=", 1))
        for count, entries in self._groups.items():
            if len(entries) != (self._number(count) or 0):
                raise line.fault(count, f"it counts {self._tags.get(count, 0)}, and {len(entries)} entries follow.")
        self.is_older = "107" in self._tags
        self.symbol = self._need("107" if self.is_older else "55")
        self.product = self._need("1151" if self.is_older else "6937")
        self.leg_ids = [self._need("602", leg) for leg in self._groups["555"]]
        underlying = next(iter(self._groups["711"]), {})
        self.underlying_id = underlying.get("309")
        self.underlying_symbol = None if underlying.get("311") == "[N/A]" else underlying.get("311")
        self.factor = self._number("9787") or Decimal(0)
        if self.factor <= 0:
            raise line.fault(9787, "the display factor is missing, or not above zero.")
        self._fraction = self._main_fraction()

    def stated(self, codes: TickCodes, *, is_traded: bool = True) -> dict[str, Any]:
        """All that a listing needs, but for its legs, its underlying and its place."""
        code, greatest = self._tags.get("1142", "F"), self._number("1140")
        high = None if self._number("1149") == _NO_HIGH_LIMIT else self.price("1149")
        return (
            self._ticks(codes, is_traded)
            | self._contract()
            | {
                "symbol": self.symbol,
                "security_id": self._need("48"),
                "display": _DISPLAYS.get(self._fraction or 0, "decimal"),
                "algorithm": _EXACT.get(code) or _NEAREST.get(code, "fifo"),
                "approximates": None if code in _EXACT else f"CME's algorithm {code}",
                "low_limit": self.price("1148"),
                "high_limit": high,
                "reference_price": self.price("1150"),
                "max_quantity": int(greatest) if greatest else None,
                "last_trade_at": self._last_trade(),
            }
        )

    def legs(self, found: list[tuple[str, "Definition | None"]]) -> list[dict[str, Any]]:
        """Each leg is given as its symbol, and its own definition if the file has it."""
        legs: list[dict[str, Any]] = []
        for entry, (symbol, own) in zip(self._groups["555"], found, strict=True):
            if self._need("624", entry) not in ("1", "2"):
                raise self.line.fault(624, f"“{entry['624']}” is neither 1, buy, nor 2, sell.")
            sign = 1 if entry["624"] == "1" else -1
            if (delta := self._number("1017", entry)) and "566" in entry:
                price = (own or self).in_our_units(self._number("566", entry) or Decimal(0))
                legs.append({"symbol": symbol, "price": price, "delta": _text(abs(delta) * sign)})
            elif not re.fullmatch(r"[0-9]{1,4}(\.0*)?", self._need("623", entry)):
                raise self.line.fault(623, f"“{entry['623']}” is not a whole ratio.")
            else:
                legs.append({"symbol": symbol, "ratio": sign * int(Decimal(entry["623"]))})
        return legs

    def strike_units(self, underlying_product: str | None) -> Decimal:
        """The strike before it is scaled."""
        units = self._number("202")
        if units is None:
            raise self.line.fault(202, "it is missing.")
        if underlying_product != "ZT" and self.product != "OZT":
            return units
        # The file drops the last 5 of a two-year note option's strike. One in whole points, such as 107, has none.
        digits = _text(units)
        if len(digits) <= 3 or not digits.endswith(("2", "7")):
            return units
        return Decimal(digits + ("5" if "." in digits else ".5"))

    def strike(self, underlying_product: str | None, scale: Decimal) -> str:
        return _text(self.strike_units(underlying_product) * scale)

    @property
    def tick_code(self) -> str | None:
        """None if its tick is fixed."""
        code = self._number("872", self._attribute("23")) if self.is_older else self._number("6350")
        return _text(code) if code else None

    def price(self, tag: str) -> str | None:
        number = self._number(tag)
        return None if number is None else self.in_our_units(number)

    def in_our_units(self, number: Decimal) -> str:
        """A fractional product's numbers are prices already, whatever its display factor."""
        return _text(number if self._fraction is not None else number * self.factor)

    def _contract(self) -> dict[str, Any]:
        if self.leg_ids:
            return {"kind": "spread"}
        tag, cfi = "461" if self.is_older else "167", self._tags.get("461", "")
        kinds = {"F": "future", "O": "option"} if self.is_older else {"FUT": "future", "OOF": "option"}
        if (kind := kinds.get(cfi[:1] if self.is_older else self._need(tag))) is None:
            raise self.line.fault(tag, f"“{self._need(tag)}” is neither a future nor an option on one.")
        if not (month := re.match(r"([0-9]{4})(0[1-9]|1[0-2])", self._need("200"))):
            raise self.line.fault(200, f"“{self._tags['200']}” is not a month.")
        stated = {"kind": kind, "product": self.product, "expiry": f"{month[1]}-{month[2]}"}
        if kind == "future":
            return stated
        right = {"0": "put", "1": "call", "P": "put", "C": "call"}.get(self._tags.get("201", cfi[1:2]))
        if right is None:
            raise self.line.fault(461 if self.is_older else 201, "it says neither put nor call.")
        return stated | {"right": right}

    def _ticks(self, codes: TickCodes, is_traded: bool) -> dict[str, Any]:
        tag = "872" if self.is_older else "6350"
        if (code := self.tick_code) is None:
            self._need("969")
            return {"tick": self.price("969"), "tick_bands": None}
        if (bands := codes.get(code)) is None:
            if not is_traded:
                return {"tick": ANY_TICK, "tick_bands": None}
            advice = "Add it from CME's variable tick table (--tick-codes)."
            raise self.line.fault(tag, f"{self.symbol} has tick code {code}, which is unknown. {advice}")
        scaled = [{"above": self.in_our_units(above), "tick": self.in_our_units(tick)} for above, tick in bands]
        return {"tick": scaled[0]["tick"], "tick_bands": scaled[1:]}

    def _main_fraction(self) -> int | None:
        """None for a decimal product, and 0 for a fractional one that names no fraction."""
        flags = [each.get("872", "") for each in self._groups["870"] if each.get("871") == "24"]
        if self.is_older:
            fractional, main = "12" in flags, self._number("872", self._attribute("25"))
        elif odd := [each for each in flags if not re.fullmatch("[01]{32}", each)]:
            raise self.line.fault(872, f"“{odd[0][:40]}” is not 32 bits.")
        else:
            fractional, main = any(each[-1 - _FRACTIONAL_BIT] == "1" for each in flags), self._number("37702")
        return int(main or 0) if fractional else None

    def _last_trade(self) -> datetime | None:
        event = next((each for each in self._groups["864"] if each.get("865") == "7"), None)
        if event is None:
            return None
        clock = self._need("1145", event)
        if self.is_older and not re.fullmatch("[0-9]{8}", self._need("866", event)):
            raise self.line.fault(866, f"“{event['866']}” is not a date.")
        # In the older dialect the time is a number, and may have lost its leading zeros.
        text = event["866"] + clock.zfill(9) if self.is_older else clock
        try:
            if not re.fullmatch("[0-9]{14,23}", text):
                raise ValueError(text)
            return datetime.fromisoformat(f"{text[:8]}T{text[8:14]}Z")
        except ValueError:
            tags = "866 or 1145" if self.is_older else "1145"
            raise self.line.fault(tags, f"“{text[:40]}” is not a date and time.") from None

    def _take(self, tag: str, value: str) -> None:
        if count := _GROUP_OF.get(tag):
            entries = self._groups[count]
            if not entries or tag in entries[-1]:
                entries.append({})
            entries[-1][tag] = value
        else:
            self._tags[tag] = value

    def _attribute(self, kind: str) -> Entry:
        return next((each for each in self._groups["870"] if each.get("871") == kind), {})

    def _need(self, tag: str, entry: Entry | None = None) -> str:
        if not (value := (self._tags if entry is None else entry).get(tag)):
            raise self.line.fault(tag, "it is missing.")
        return value

    def _number(self, tag: str, entry: Entry | None = None) -> Decimal | None:
        value = (self._tags if entry is None else entry).get(tag)
        if value is not None and not _NUMBER.fullmatch(value):
            raise self.line.fault(tag, f"“{value[:40]}” is not a number.")
        return None if value is None else Decimal(value)


def _text(number: Decimal) -> str:
    return f"{number.normalize() + 0:f}"
