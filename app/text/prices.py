"""Prices as brokers read and type them: 112'165, 112-16.5, 450'2, 1,234.50."""

import re
import unicodedata
from fractions import Fraction
from functools import lru_cache

from app.core.fields import Display
from app.core.market.bounds import is_on_tick, neighbours
from app.core.market.instruments import Instrument
from app.core.market.prices import average_decimal, scaled_text, to_decimal, to_ticks
from app.core.refusals import Refused, invalid

PARTS: dict[Display, int] = {"32nds": 32, "64ths": 64, "eighths": 8}
EXAMPLES: dict[Display, str] = {
    "decimal": "1,234.50",
    "32nds": "112'165 or 112-16.5",
    "64ths": "1'05",
    "eighths": "450'2 or 450.25",
}
# The third digit of a price in 32nds is the first decimal of that many eighths of a 32nd.
_EIGHTH_DIGITS = "01235678"
_LOOKALIKES = str.maketrans("−–’‘′`", "--''''")


def show_price(ticks: int, instrument: Instrument) -> str:
    return show_ticks(ticks, instrument.tick, instrument.display)


@lru_cache(maxsize=8192)
def show_ticks(ticks: int, tick: str, display: Display) -> str:
    return show_decimal(to_decimal(ticks, tick), display)


def show_decimal(price: str, display: Display) -> str:
    return _in_convention(Fraction(price), display) or _grouped(price)


def show_average(cost_ticks: int, quantity: int, instrument: Instrument) -> str:
    """An average between ticks keeps the convention, and is given as a decimal too: 610'4.44 (610.555)."""
    if cost_ticks % quantity == 0:
        return show_price(cost_ticks // quantity, instrument)
    decimal = _grouped(average_decimal(cost_ticks, quantity, instrument.tick))
    if instrument.display == "decimal":
        return decimal
    parts = PARTS[instrument.display]
    hundredths = round(abs(Fraction(cost_ticks, quantity)) * Fraction(instrument.tick) * parts * 100)
    whole, rest = divmod(hundredths, parts * 100)
    return f"{'-' if cost_ticks < 0 else ''}{whole}'{scaled_text(rest, 2).zfill(4 if parts == 8 else 5)} ({decimal})"


def read_price(typed: str, instrument: Instrument) -> str:
    """The one price that the text can mean, as decimal text. Whether it is on tick is the engine's call."""
    candidates = price_readings(typed, instrument)
    if len(candidates) > 1:
        options = " or ".join(_both_ways(value, instrument) for value in candidates)
        raise invalid("price", f"{typed.strip()} could mean {options}. Type the one you mean.")
    return exact_decimal(candidates[0])


def price_readings(typed: str, instrument: Instrument) -> list[Fraction]:
    """Each price that the text can mean. Those between ticks are left out if any is on a tick."""
    text = typed.translate(_LOOKALIKES).strip()
    if not text:
        raise invalid("price", "Enter a price.")
    sign = -1 if text[0] == "-" else 1
    digits = text[1:].strip() if text[0] in "+-" else text
    readings = {sign * value for value in _readings(digits, instrument.display)} if len(text) < 32 else set()
    if not readings:
        raise invalid("price", f"That is not a price. Type it like {EXAMPLES[instrument.display]}.")
    tradable = {value for value in readings if _on_tick(value, instrument)}
    if not tradable and "." in digits:
        # 450.2 is no price in eighths, but 450'2 is, and the broker may have meant it.
        slips = {sign * value for value in conventional_readings(digits.replace(".", "'"), instrument.display)}
        readings |= {value for value in slips if _on_tick(value, instrument)}
    return sorted(tradable or readings)


def read_ticks(typed: str, instrument: Instrument) -> int:
    decimal = read_price(typed, instrument)
    try:
        if is_on_tick(ticks := to_ticks(decimal, instrument.tick), instrument):
            return ticks
    except Refused as refused:
        if refused.refusal.code != "off_tick":
            raise
    below, above = neighbours(Fraction(decimal) // Fraction(instrument.tick), instrument)
    raise Refused(
        "off_tick",
        f"{typed.strip()} is between ticks.",
        f"The nearest prices are {show_price(below, instrument)} and {show_price(above, instrument)}.",
        field="price",
    )


def read_fraction(text: str) -> Fraction | None:
    """1/64, 1 1/2, 112-16/32 or 1½. A mixed number's fraction is under one."""
    text = unicodedata.normalize("NFKC", re.sub("(?<=[0-9])(?=[¼-¾⅐-⅞])", " ", text)).replace("⁄", "/")
    found = re.fullmatch(r"(?:([0-9]{1,9})(?: +| ?- ?))?([0-9]{1,4}(?:\.[0-9]{1,3})?) ?/ ?([1-9][0-9]{0,3})", text)
    if found is None or (found[1] and Fraction(found[2]) >= int(found[3])):
        return None
    return int(found[1] or 0) + Fraction(found[2]) / int(found[3])


def _readings(digits: str, display: Display) -> list[Fraction]:
    readings = conventional_readings(digits, display)
    if (fraction := read_fraction(digits)) is not None and (fraction * 10**15).denominator == 1:
        readings.append(fraction)
    if re.fullmatch(r"[0-9]+\.?[0-9]*|\.[0-9]+|[1-9][0-9]{0,2}(,[0-9]{3})+(\.[0-9]*)?", digits):
        readings.append(Fraction(digits.replace(",", "")))
    if re.fullmatch(r"[0-9]+,[0-9]+", digits):
        readings.append(Fraction(digits.replace(",", ".")))
    return readings


def conventional_readings(digits: str, display: Display) -> list[Fraction]:
    found = re.fullmatch(r"([0-9]*|[1-9][0-9]{0,2}(?:,[0-9]{3})+)['-]([0-9]{1,3})(\.[0-9]+|\+)?", digits)
    if not found or display == "decimal":
        return []
    whole, part, rest = int(found[1].replace(",", "") or 0), found[2], found[3]
    counts: list[Fraction] = []
    if rest:
        counts = [Fraction(part + (".5" if rest == "+" else rest))]
    elif len(part) == (1 if display == "eighths" else 2):
        counts = [Fraction(part)]
    elif len(part) == 1:
        counts = [Fraction(part), Fraction(part) * 10]
    elif len(part) == 3 and display != "eighths" and part[2] in _EIGHTH_DIGITS:
        counts = [int(part[:2]) + Fraction(_EIGHTH_DIGITS.index(part[2]), 8)]
    return [whole + count / PARTS[display] for count in counts if count < PARTS[display]]


def _in_convention(value: Fraction, display: Display) -> str | None:
    if display == "decimal":
        return None
    whole, rest = divmod(abs(value), 1)
    parts, remainder = divmod(rest * PARTS[display], 1)
    eighths = remainder * 8
    if eighths.denominator != 1 or (eighths and display == "eighths"):
        return None
    digits = str(parts) if display == "eighths" else f"{parts:02d}"
    if display == "32nds" or eighths:
        digits += _EIGHTH_DIGITS[eighths.numerator]
    return f"{'-' if value < 0 else ''}{whole}'{digits}"


def _on_tick(value: Fraction, instrument: Instrument) -> bool:
    return value % Fraction(instrument.tick) == 0


def _both_ways(value: Fraction, instrument: Instrument) -> str:
    if not _on_tick(value, instrument):
        return f"{exact_decimal(value)} (between ticks)"
    conventional = _in_convention(value, instrument.display)
    return f"{conventional} ({exact_decimal(value)})" if conventional else exact_decimal(value)


def exact_decimal(value: Fraction) -> str:
    # Every reading has a denominator of twos and fives, and typed text is short, so this is exact.
    return scaled_text(int(value * 10**40), 40).rstrip("0").rstrip(".")


def _grouped(decimal: str) -> str:
    return re.sub(r"[0-9]+", lambda whole: f"{int(whole[0]):,}", decimal, count=1)
