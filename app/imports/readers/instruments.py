"""A row of an instrument file."""

import re
from collections import ChainMap
from typing import cast, get_args

from msgspec.structs import replace

from app.core import commands as c
from app.core import fields as f
from app.core.market.instruments import Instrument
from app.core.parsing import parse
from app.core.reference.definitions import differences
from app.core.reference.names import name_key
from app.core.reference.underlying import with_underlying_product
from app.core.refusals import invalid
from app.imports.catalogue import Catalogue
from app.imports.cells import by_keyword
from app.imports.changes import Change
from app.imports.columns import Columns
from app.imports.readers.base import Identifiers, Reader, Record, check_whole
from app.imports.table import Row
from app.text.listings import read_bands, read_leg, split_list
from app.text.names import Spellings, spaced

_CONTRACT = ("algorithm", "agency_cross", "product", "expiry", "strike", "right", "underlying", "legs")
_THOUSANDS = re.compile(r"[,. '](?=[0-9]{3}(\D|$))")
_BOUNDS = ("last_trade_at", "tick_bands", "low_limit", "high_limit", "max_quantity", "reference_price")


class InstrumentReader(Reader):
    columns = Columns(
        ("symbol", "rulebook", "group", "kind", "tick", "hours"),
        (*_CONTRACT, "display", "description", *_BOUNDS, "security_id", "underlying_symbol"),
    )
    catalogue_type = Catalogue

    def prepare(self) -> None:
        self._catalogue = self.catalogue_type(self.connection, self.rulebooks, self.update, self.now)
        stored, self._hours = self._catalogue.live, self._catalogue.hours
        self._in_file: dict[str, Instrument] = {}
        self._numbered: dict[str, Instrument] = {}
        self._rows_by_symbol: dict[str, Row] = {}
        self._symbols = Identifiers(stored, self.cells)
        self._products = Spellings(each.product for listed in stored.values() for each in listed.contracts)
        groups = (name for rulebook in self.rulebooks.values() for name in rulebook.groups)
        self._words = {
            "rulebook": by_keyword(self.rulebooks),
            "group": by_keyword(sorted(groups)),
            "hours": by_keyword(sorted(self._hours)),
            "kind": by_keyword(get_args(f.InstrumentKind)),
            "algorithm": by_keyword(get_args(f.Algorithm)),
            "display": by_keyword(get_args(f.Display)),
            "right": by_keyword(get_args(f.Right), c="call", p="put"),
        }

    def expect(self, rows: list[Row]) -> None:
        self._catalogue.expect([row["symbol"] for row in rows if "symbol" in row])
        self._rows_by_symbol |= {name_key(row["symbol"]): row for row in rows if "symbol" in row}

    def gathered(self, changes: list[Change]) -> list[Change]:
        for symbol in self._catalogue.displaced:
            self.cells.note_about(symbol, "A broker's spread has the symbol {}, and will be delisted.", 100)
        for note in self._catalogue.notes():
            self.cells.note_about(note, "{}")
        return changes

    def read(self, row: Row) -> Record | Change | None:
        display = cast(f.Display, self._value("display", row.get("display", "decimal"), "decimal"))
        command = parse({name: self._value(name, text, display) for name, text in row.items()}, c.AddInstrument)
        listed = ChainMap(self._in_file, self._catalogue.live)
        if command.underlying_symbol and command.underlying_symbol not in listed:
            command = self._on_a_later_row(command, command.underlying_symbol)
        instrument = self._catalogue.make(with_underlying_product(command, listed), listed)
        if (earlier := self._in_file.setdefault(instrument.symbol, instrument)) is not instrument:
            if differences(earlier, instrument):
                raise invalid("symbol", f"An earlier row has {earlier.symbol} with other details.")
            return None
        self._check_id_is_its_own(instrument)
        # In an update a blank cell leaves things as they are. Otherwise it says that the default is meant.
        stated = set(row) if self.update else {*row, *_CONTRACT, "display", "description"}
        if "underlying_symbol" in row and "underlying" not in row:
            stated.discard("underlying")  # it follows the contract
        return self._catalogue.place(instrument, stated)

    def _on_a_later_row(self, option: c.AddInstrument, symbol: str) -> c.AddInstrument:
        """An option may come before its future."""
        future = self._rows_by_symbol.get(name_key(symbol))
        if future is None:
            self.cells.note_about(symbol, "The underlying contract {} is not listed. Its name is kept.", 100)
            return option
        product = self._products.of(future["product"]) if "product" in future else None
        symbol = self._symbols.of(future["symbol"])
        return replace(option, underlying_symbol=symbol, underlying=option.underlying or product)

    def _check_id_is_its_own(self, instrument: Instrument) -> None:
        """An exchange may use an id again, but only once its contract has stopped trading."""
        if instrument.security_id:
            earlier = self._numbered.setdefault(instrument.security_id, instrument)
            if earlier is not instrument and earlier.stops_at == instrument.stops_at:
                raise invalid("security_id", f"An earlier row gives {instrument.security_id} to {earlier.symbol}.")

    def _value(self, name: str, text: str, display: f.Display) -> object:
        if name in self._words:
            return self.cells.one_of(name, text, self._words[name])
        match name:
            case "symbol":
                return self._symbols.of(text)
            case "underlying_symbol":
                return self._symbols.known(text)
            case "product" | "underlying":
                return self._products.of(text)
            case "tick" | "strike" | "low_limit" | "high_limit" | "reference_price":
                return self.cells.price(text, name, display)
            case "security_id":
                check_whole(text, name)
            case "expiry":
                return self.cells.month(text, name)
            case "agency_cross":
                return self.cells.flag(text, name)
            case "legs":
                legs = map(read_leg, split_list(text))
                return [leg | {"symbol": self._symbols.known(str(leg["symbol"]))} for leg in legs]
            case "tick_bands":
                bands = read_bands(text)
                return [{part: self.cells.price(band[part], name, display) for part in band} for band in bands]
            case "last_trade_at":
                return self.cells.moment(text, name, end_of_day=True)
            case "max_quantity":
                return int(digits) if re.fullmatch(r"[0-9]{1,10}", digits := _THOUSANDS.sub("", text)) else text
        return spaced(text)
