"""Sets the instruments of a file against those that only imported crosses use. The desk's own are never touched."""

from collections import ChainMap
from collections.abc import Collection, Mapping

from msgspec.structs import replace
from sqlalchemy import Connection

from app.core import commands as c
from app.core.crossing.rulebook import Rulebook
from app.core.market.instruments import Instrument
from app.core.records.outside_reference import OutsideInstrument
from app.core.reference.definitions import differences, statement_of
from app.core.refusals import invalid
from app.imports.catalogue import Catalogue
from app.imports.changes import ASK_TO_UPDATE, Change, described
from app.store.outside_reference import all_outside_listings, desk_symbols

# Limits and reference prices change every day, and no verdict depends on them.
_JUDGED_BY = (
    "rulebook",
    "group",
    "kind",
    "product",
    "strike",
    "right",
    "underlying",
    "legs",
    "agency_cross",
    "security_id",
    "last_trade_at",
)


class OutsideCatalogue(Catalogue):
    is_traded = False

    def __init__(self, connection: Connection, rulebooks: Mapping[str, Rulebook], update: bool, now: int) -> None:
        super().__init__(connection, rulebooks, update, now)
        listings = all_outside_listings(connection)
        self._on_file = {(each.symbol.upper(), each.month): each for each in listings}
        self._desks_live, self._desks_symbols = self.live, desk_symbols(connection)
        self._placed: dict[str, Instrument] = {}
        self.live = {each.symbol: each for each in listings} | self._desks_live
        self.overruled: list[str] = []  # symbols that the desk lists in another way

    def was_delisted(self, new: Instrument) -> bool:
        return False

    def place(self, new: Instrument, stated: Collection[str]) -> OutsideInstrument | Change | None:
        self._placed[new.symbol] = new
        if new.symbol.upper() in self._desks_symbols and not self._adds_an_id(new):
            return None
        old = self._on_file.get((new.symbol.upper(), new.month))
        if old is None:
            return OutsideInstrument(new)
        changed = {name: pair for name, pair in differences(old, new).items() if name in stated and name in _JUDGED_BY}
        if not changed:
            return None
        if not self._update:
            reason = f"{old.symbol} is already on file with other details ({described(changed)})."
            raise invalid("symbol", f"{reason} {ASK_TO_UPDATE} to change it.")
        if "kind" not in changed:
            merged: c.AddInstrument = replace(statement_of(old), **{name: now for name, (_, now) in changed.items()})
            new = self.make(merged, ChainMap(self._placed, self.live))
        return Change(old.symbol, described(changed), OutsideInstrument(new))

    def notes(self) -> list[str]:
        if not self.overruled:
            return []
        some = ", ".join(self.overruled[:10]) + (" and more" if len(self.overruled) > 10 else "")
        return [f"The desk lists {some} in another rulebook or group, and its own listing counts."]

    def _adds_an_id(self, new: Instrument) -> bool:
        """For a symbol of the desk's. The exchange's id is worth keeping, since it leads to the desk's listing."""
        own = self._desks_live.get(new.symbol) or next(reversed(self._ended.get(new.symbol, [])), None)
        if own and (own.rulebook, own.group) != (new.rulebook, new.group):
            self.overruled.append(new.symbol)
        return new.security_id is not None and (own is None or own.security_id != new.security_id)
