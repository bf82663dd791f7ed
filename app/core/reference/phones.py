"""When two phone numbers are one, though a switchboard has added its prefixes."""

import re
from typing import NamedTuple

SHORTEST_NATIONAL = 7  # anything shorter is an extension, and must match exactly
_LONG_NATIONAL = 9

_NUMBER = re.compile(r"(?:tel:|sips?:)?(\(?\+?[0-9][0-9 ().\-/\u2010-\u2015]*)#?", re.IGNORECASE)
_SIP_ADDRESS = re.compile(r"(?:sips?:(\+?[0-9]+)|(\+[0-9]+))[@;].*", re.IGNORECASE)
# Country codes are prefix-free, so a number's first digits say how long its code is.
_TWO_DIGIT_CODES = "2[07]|3[0-469]|4[013-9]|5[1-8]|6[0-6]|8[1246]|9[0-58]"
_THREE_DIGIT_CODES = "(?:2[1-689]|3[578]|42|5[09]|6[7-9]|8[0578]|9[679])[0-9]"
_COUNTRY = f"(?:[17]|{_TWO_DIGIT_CODES}|{_THREE_DIGIT_CODES})"
_INTERNATIONAL = re.compile(rf"(?:\+|00|011)({_COUNTRY})(\d{{{SHORTEST_NATIONAL},}})")


class Phone(NamedTuple):
    digits: str
    country: str  # empty if the number does not say
    national: str


def read_phone(text: str) -> Phone | None:
    text = " ".join(text.split())
    if address := _SIP_ADDRESS.fullmatch(text):
        text = address[1] or address[2]
    number = _NUMBER.fullmatch(text)
    if number is None:
        return None
    dialled = re.sub(r"[^0-9+]", "", number[1].replace("(0)", "") if "+" in text else number[1])
    if abroad := _INTERNATIONAL.fullmatch(dialled):
        return Phone(abroad[1] + abroad[2], abroad[1], abroad[2].lstrip("0"))
    digits = dialled.lstrip("+")
    return Phone(digits, "", digits.lstrip("0"))


def same_phone(one: Phone, other: Phone) -> bool:
    if one.country and other.country:
        return (one.country, one.national) == (other.country, other.national)
    return one.digits == other.digits or _is_dialled_as(one, other) or _is_dialled_as(other, one)


def _is_dialled_as(number: Phone, dialled: Phone) -> bool:
    """Whether `dialled` is the number's national part, after nothing but an outside line and a way to its country."""
    national = number.national
    if len(national) < SHORTEST_NATIONAL or not dialled.digits.endswith(national):
        return False
    if dialled.country:
        return dialled.national == national
    is_long = len(national) >= _LONG_NATIONAL
    outside_line = r"(?:\d|[89]\d)?" if is_long else "[089]?"
    way = f"(?:(?:00|011)?{number.country}|0)?" if number.country else f"(?:(?:00|011){_COUNTRY}|0|1)?"
    prefix = dialled.digits.removesuffix(national)
    if is_long and not number.country and re.fullmatch(_COUNTRY, prefix):
        return True
    return re.fullmatch(outside_line + way, prefix) is not None
