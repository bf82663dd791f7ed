"""A row of an instrument file."""

import re
from collections import ChainMap
from decimal import Decimal
from typing import cast, get_args

from msgspec.structs import replace

from app.core import commands as c
from app.core import fields as f
from app.core.market.hours import STANDARD_SCHEDULES, Schedule
from app.core.market.instruments import Instrument
from app.core.parsing import parse
from app.core.reference.listing import make_instrument
from app.core.refusals import invalid
from app.imports.cells import by_keyword, split_list
from app.imports.columns import Columns
from app.imports.readers.base import Identifiers, Reader
from app.imports.table import Row
from app.store import tables as t
from app.store.rows import bodies, fetch
from app.text.names import Spellings, spaced


class InstrumentReader(Reader):
    columns = Columns(
        ("symbol", "rulebook", "group", "kind", "tick", "hours"),
        (
            "algorithm",
            "agency_cross",
            "product",
            "expiry",
            "strike",
            "right",
            "underlying",
            "legs",
            "display",
            "description",
        ),
    )

    def prepare(self) -> None:
        stored = {each.symbol: each for each in fetch(self.connection, bodies(t.instruments), Instrument)}
        self._listed = ChainMap[str, Instrument]({}, stored)
        self._symbols = Identifiers(stored, self.cells)
        self._products = Spellings(each.product for listed in stored.values() for each in listed.contracts)
        schedules = (*STANDARD_SCHEDULES, *fetch(self.connection, bodies(t.schedules), Schedule))
        self._hours = {schedule.name for schedule in schedules}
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

    def read(self, row: Row) -> Instrument | None:
        display = cast(f.Display, self._value("display", row.get("display", "decimal"), "decimal"))
        command = parse({name: self._value(name, text, display) for name, text in row.items()}, c.AddInstrument)
        instrument = make_instrument(command, self.rulebooks, self._hours, self._listed, self.now)
        old = self._listed.setdefault(instrument.symbol, instrument)
        if old is instrument:
            return instrument
        as_new = replace(old, listed_at=self.now, batch=None, tick=instrument.tick)
        if as_new != instrument or Decimal(old.tick) != Decimal(instrument.tick):
            raise invalid("symbol", f"{old.symbol} is already listed with other details, and a listing cannot change.")
        return None

    def _value(self, name: str, text: str, display: f.Display) -> object:
        if name in self._words:
            return self.cells.one_of(name, text, self._words[name])
        match name:
            case "symbol":
                return self._symbols.of(text)
            case "product" | "underlying":
                return self._products.of(text)
            case "tick" | "strike":
                return self.cells.price(text, name, display)
            case "expiry":
                return self.cells.month(text, name)
            case "agency_cross":
                return self.cells.flag(text, name)
            case "legs":
                return [self._leg(part) for part in split_list(text)]
        return spaced(text)

    def _leg(self, text: str) -> dict[str, object]:
        if found := re.fullmatch(r"(?P<symbol>.+?) ?[:=] ?(?P<ratio>[+-]?[0-9]{1,4})", text) or re.fullmatch(
            r"(?P<ratio>[+-]?[0-9]{1,4}) (?P<symbol>.+)", text
        ):
            return {"symbol": self._symbols.known(found["symbol"]), "ratio": int(found["ratio"])}
        raise invalid("legs", f"“{text}” is not a leg. Write legs like CLH7:1; CLM7:-1.")
