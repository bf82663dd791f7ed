"""Finds the contract that an option of the file is on: in the file itself, or else among what is listed."""

import re
from collections.abc import Mapping
from contextlib import suppress
from decimal import Decimal
from typing import NamedTuple

from app.core.market.instruments import MONTH_CODES, Instrument
from app.core.refusals import Refused
from app.imports.secdef.definition import Definition
from app.imports.secdef.lines import Line

_FUTURES_SYMBOL = re.compile(rf"(\w+)[{MONTH_CODES}][0-9]{{1,2}}")


class Underlying(NamedTuple):
    """As much as is known of it."""

    symbol: str | None = None
    product: str | None = None
    factor: Decimal | None = None
    price: Decimal | None = None  # never a spread's, which says nothing of the size of a strike


class Underlyings:
    def __init__(
        self, lines: Mapping[str, Line], listed: Mapping[str, Instrument], kept_factors: Mapping[str, Decimal]
    ) -> None:
        self._lines = lines
        self._listed = {symbol: each for symbol, each in listed.items() if not each.defined_by}
        self._listed_by_id = {each.security_id: each for each in listed.values() if each.security_id}
        self._factors = dict(kept_factors)
        self._ids_by_symbol: dict[str, str] = {}
        self._in_file: dict[str, Underlying] = {}
        self._found: dict[tuple[str | None, str | None], Underlying] = {}
        for security_id, line in lines.items():
            if line.is_future and (future := self._from_file(security_id)):
                self._ids_by_symbol[future.symbol or ""] = security_id
                if future.product and future.factor:
                    self._factors[future.product] = future.factor

    @property
    def factors(self) -> Mapping[str, Decimal]:
        """Each futures product's display factor, from this file or an earlier one."""
        return self._factors

    def of(self, option: Definition) -> Underlying:
        key = option.underlying_id, option.underlying_symbol
        if key not in self._found:
            self._found[key] = self._find(option)
        return self._found[key]

    def _find(self, option: Definition) -> Underlying:
        security_id, symbol = option.underlying_id or "", option.underlying_symbol or ""
        if found := self._from_file(security_id) or self._from_file(self._ids_by_symbol.get(symbol, "")):
            listed = self._listed.get(found.symbol or "")
            return found._replace(price=_price_of(listed)) if listed and not found.price else found
        listed = self._listed.get(symbol) or self._listed_by_id.get(security_id)
        if listed and listed.crosses_as == "future":
            product = listed.contracts[0].product
            return Underlying(listed.symbol, product, self._factors.get(product), _price_of(listed))
        if plain := _FUTURES_SYMBOL.fullmatch(symbol):
            return Underlying(symbol, plain[1], self._factors.get(plain[1]))
        # In the older dialect a symbol with no month is a Globex group, and names no contract.
        return Underlying(symbol if symbol and not option.is_older else None)

    def _from_file(self, security_id: str) -> Underlying | None:
        line = self._lines.get(security_id)
        if line and not line.is_option and security_id not in self._in_file:
            # A wanted line's fault is reported when it is listed, and any other line's does not matter.
            with suppress(Refused):
                own = Definition(line)
                price = None if own.leg_ids else Decimal(own.price("1150") or 0)
                self._in_file[security_id] = Underlying(own.symbol, own.product, own.factor, price)
        return self._in_file.get(security_id)


def _price_of(listed: Instrument) -> Decimal | None:
    return Decimal(listed.reference_price) if listed.reference_price and not listed.legs else None
