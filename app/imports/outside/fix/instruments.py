"""Which tag names the contract. That differs from one venue to the next."""

import re

from app.core.market.instruments import MONTH_CODES
from app.imports.outside.fix import tags
from app.imports.outside.fix.fields import labelled
from app.imports.outside.fix.tags import Fields

_TT_NAMES = ("98", "91", "8", "97")  # name, ticker, the exchange's id, alias
_MONTH = re.compile(r"[0-9]{3}([0-9])(0[1-9]|1[0-2])")
_NAMES_A_MONTH = re.compile(rf".[{MONTH_CODES}][0-9]{{1,2}}\b")
_PRODUCT = re.compile(r"[A-Z0-9]{1,4}")
_NOT_PROSE = re.compile(r"[^a-z ]+(?: [CP][0-9.]+)?")
_RIGHTS = {"0": "P", "1": "C"}
_NOT_APPLICABLE = "[N/A]"


def instrument_of(fields: Fields, text: str, at_cme: bool) -> str | None:
    description, number, symbol = fields.get(tags.SECURITY_DESC), fields.get(tags.SECURITY_ID), fields.get(tags.SYMBOL)
    if at_cme:
        return description or number or symbol  # its Symbol is only the product's group
    if tags.TT_CONTRACT in fields:
        return fields[tags.TT_CONTRACT]
    if tags.SECURITY_ALT_ID in fields:
        names = labelled(text.partition("\x01555=")[0], tags.SECURITY_ALT_ID, tags.SECURITY_ALT_ID_SOURCE)
        if name := next((names[source] for source in _TT_NAMES if source in names), None):
            return name
    if symbol is None or symbol == _NOT_APPLICABLE:
        return description or number
    if description and _NOT_PROSE.fullmatch(description):
        return description
    if contract := _contract(symbol, fields):
        return contract
    is_cme_style = tags.MANUAL_ORDER_INDICATOR in fields and tags.SECURITY_EXCHANGE not in fields
    return number if number and is_cme_style and tags.TT_USER not in fields else symbol


def _contract(symbol: str, fields: Fields) -> str | None:
    """A product and a month, written as Globex does: ES and 202503 are ESH5."""
    month = _MONTH.match(fields.get(tags.MATURITY_MONTH_YEAR, ""))
    if month is None or not _PRODUCT.fullmatch(symbol) or _NAMES_A_MONTH.search(symbol):
        return None
    name = f"{symbol}{MONTH_CODES[int(month[2]) - 1]}{month[1]}"
    right, strike = _RIGHTS.get(fields.get(tags.PUT_OR_CALL, "")), fields.get(tags.STRIKE_PRICE)
    if right and strike:
        return f"{name} {right}{strike.rstrip('0').rstrip('.') if '.' in strike else strike}"
    return name
