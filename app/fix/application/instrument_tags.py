"""How FIX describes an instrument, and whether a request's description agrees with its symbol."""

from collections.abc import Callable, Iterator, Mapping
from decimal import Decimal

from app.core.market.instruments import Instrument, Leg
from app.core.refusals import invalid
from app.core.times import DAY, to_datetime
from app.fix.application.tag_classes import CHECKED
from app.fix.wire.application_values import (
    EVERY_SYMBOL,
    SIDE_CODES,
)
from app.fix.wire.dictionary import Message, tag_title
from app.fix.wire.tags import Tag

SECURITY_TYPES = {"future": "FUT", "option": "OPT", "spread": "MLEG"}
PUT_OR_CALL: dict[str | None, int] = {"put": 0, "call": 1}

Listed = Mapping[str, Instrument]


def cfi_code(instrument: Instrument) -> str:
    """The desk knows the category and the group. X stands for what it does not know."""
    if instrument.kind == "spread":
        return "OMXXXX" if instrument.crosses_as == "option" else "FMXXXX"
    if instrument.kind == "option":
        return "OCXXXX" if instrument.right == "call" else "OPXXXX"
    return "FXXXXX"


def leg_side(leg: Leg) -> str:
    return SIDE_CODES["buy" if leg.weight > 0 else "sell"]


def check_description(part: Message, symbol: str | None, listed: Listed) -> None:
    """A symbol that is not listed is left for the request itself to refuse."""
    if CHECKED.isdisjoint(part):
        return
    if symbol is None or symbol in EVERY_SYMBOL:
        for tag in part:
            if tag in CHECKED and part.groups.get(tag) != []:
                raise invalid("", f"{tag_title(tag)} cannot choose instruments here. Name one in Symbol (55).")
    elif symbol in listed:
        for tag in disagreements(part, listed[symbol], listed):
            raise invalid("", f"{tag_title(tag)} does not agree with {symbol} as it is listed.")


def disagreements(part: Message, instrument: Instrument, listed: Listed) -> Iterator[int]:
    """The tags that describe something else, or that the listing cannot confirm."""
    for tag, value in part.items():
        if tag in _AGREES and not _AGREES[tag](instrument, value):
            yield tag
    for group in (Tag.NO_SECURITY_ALT_ID, Tag.NO_UNDERLYINGS):
        for entry in part.groups.get(group, ()):
            yield from disagreements(entry, instrument, listed)
    if stated := part.groups.get(Tag.NO_LEGS):
        yield from _leg_disagreements(stated, instrument, listed)


def _leg_disagreements(stated: list[Message], spread: Instrument, listed: Listed) -> Iterator[int]:
    legs = {leg.symbol: leg for leg in spread.legs}
    if sorted(each[Tag.LEG_SYMBOL] for each in stated) != sorted(legs):
        yield Tag.LEG_SYMBOL if len(stated) == len(legs) else Tag.NO_LEGS
        return
    for entry in stated:
        leg = legs[entry[Tag.LEG_SYMBOL]]
        if Tag.LEG_RATIO_QTY in entry and Decimal(entry[Tag.LEG_RATIO_QTY]) != abs(leg.weight):
            yield Tag.LEG_RATIO_QTY
        if entry.get(Tag.LEG_SIDE) not in (None, leg_side(leg)):
            yield Tag.LEG_SIDE
        for tag, value in entry.items():
            if tag in _LEG_AGREES and not (leg.symbol in listed and _LEG_AGREES[tag](listed[leg.symbol], value)):
                yield tag


def _has_id(instrument: Instrument, value: str) -> bool:
    return value in (instrument.security_id, instrument.symbol)


def _has_type(instrument: Instrument, value: str) -> bool:
    return value == SECURITY_TYPES[instrument.kind]


def _has_cfi_code(instrument: Instrument, value: str) -> bool:
    category, group = value[0], value[1:2] or "X"
    if category == "X":
        return group == "X"
    if instrument.kind == "spread":
        return category in "MK" or category + group == cfi_code(instrument)[:2]  # M is "others", and K "strategies"
    if instrument.kind == "option":
        return category == "O" and group in ("X", cfi_code(instrument)[1])
    return category == "F" and group != "M"


def _has_month(instrument: Instrument, value: str) -> bool:
    """A day or a week may follow the month."""
    month, rest = value[:6], value[6:]
    if month != instrument.month.replace("-", ""):
        return False
    if rest.isdigit():
        return _has_last_day(instrument, value)
    return rest in ("", "w1", "w2", "w3", "w4", "w5")


def _has_last_day(instrument: Instrument, value: str) -> bool:
    if instrument.last_trade_at is None:
        return value[:6] == instrument.month.replace("-", "")
    # An evening in the Americas is already the next day in UTC.
    moments = (instrument.last_trade_at, instrument.last_trade_at - DAY // 3)
    return value in (f"{to_datetime(each):%Y%m%d}" for each in moments)


def _has_right(instrument: Instrument, value: str) -> bool:
    return PUT_OR_CALL.get(instrument.right) == int(value)


def _has_strike(instrument: Instrument, value: str) -> bool:
    """Some engines send a strike of 0 for whatever has none."""
    return Decimal(value) == (instrument.contracts[0].strike if instrument.kind == "option" else 0)


def _has_underlying(instrument: Instrument, value: str) -> bool:
    products = [name for each in instrument.contracts for name in (each.product, each.underlying)]
    return value == instrument.underlying_symbol or value in products


_Agrees = Callable[[Instrument, str], bool]
_AGREES: dict[int, _Agrees] = {
    Tag.SECURITY_ID: _has_id,
    Tag.SECURITY_ALT_ID: _has_id,
    Tag.SECURITY_TYPE: _has_type,
    Tag.CFI_CODE: _has_cfi_code,
    Tag.MATURITY_MONTH_YEAR: _has_month,
    Tag.CONTRACT_SETTL_MONTH: _has_month,
    Tag.MATURITY_DATE: _has_last_day,
    Tag.PUT_OR_CALL: _has_right,
    Tag.STRIKE_PRICE: _has_strike,
    Tag.UNDERLYING_SYMBOL: _has_underlying,
}
_LEG_AGREES: dict[int, _Agrees] = {
    Tag.LEG_SECURITY_ID: _has_id,
    Tag.LEG_SECURITY_TYPE: _has_type,
    Tag.LEG_CFI_CODE: _has_cfi_code,
    Tag.LEG_MATURITY_MONTH_YEAR: _has_month,
    Tag.LEG_CONTRACT_SETTL_MONTH: _has_month,
    Tag.LEG_MATURITY_DATE: _has_last_day,
    Tag.LEG_STRIKE_PRICE: _has_strike,
}
