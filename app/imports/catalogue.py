"""Sets the instruments of a file against those on the desk: each is new, changed, or there already."""

from collections import defaultdict
from collections.abc import Collection, Mapping

from sqlalchemy import Connection

from app.core import commands as c
from app.core.crossing.rulebook import Rulebook
from app.core.market.instruments import Instrument
from app.core.records.outside_reference import OutsideInstrument
from app.core.reference.definitions import differences, make_instrument
from app.core.reference.listing import NEED_AN_IDLE_MARKET, is_brokers
from app.core.refusals import invalid
from app.imports.changes import ASK_TO_UPDATE, Change, described
from app.store.archive import StoredArchive
from app.store.listings import ended_listings, live_instruments
from app.store.reference import all_schedules
from app.text.counts import counted


class Catalogue:
    is_traded = True

    def __init__(self, connection: Connection, rulebooks: Mapping[str, Rulebook], update: bool, now: int) -> None:
        self._connection, self._rulebooks, self._update, self._now = connection, rulebooks, update, now
        self.hours = set(all_schedules(connection))
        self.live = {each.symbol: each for each in live_instruments(connection)}
        self.displaced: list[str] = []  # brokers' spreads whose symbols the file takes
        self._without_underlying = 0  # listed options whose underlying contract only an update would record
        self._ended: dict[str, list[Instrument]] = defaultdict(list)

    def expect(self, symbols: Collection[str]) -> None:
        """Looks up their ended listings in one query."""
        for each in ended_listings(self._connection, symbols):
            self._ended[each.symbol].append(each)

    def make(self, command: c.AddInstrument, legs: Mapping[str, Instrument]) -> Instrument:
        return make_instrument(command, self._rulebooks, self.hours, legs, self._now)

    def notes(self) -> list[str]:
        """Once every instrument is placed."""
        if not self._without_underlying:
            return []
        options = counted(self._without_underlying, "listed option")
        return [f"The file names the underlying contract of {options} with none. {ASK_TO_UPDATE} to record it."]

    def was_delisted(self, new: Instrument) -> bool:
        ended = self._ended.get(new.symbol, ())
        return new.symbol not in self.live and any(x.status == "delisted" and _same_contract(x, new) for x in ended)

    def place(self, new: Instrument, stated: Collection[str]) -> Instrument | OutsideInstrument | Change | None:
        """Only the `stated` fields are compared."""
        old = self.live.get(new.symbol)
        if old and new.is_live and is_brokers(old, StoredArchive(self._connection)):
            self.displaced.append(old.symbol)
            return new
        if old is None or not (new.is_live or _same_contract(old, new)):
            known = not new.is_live and any(_same_contract(each, new) for each in self._ended.get(new.symbol, ()))
            return None if known else new
        if not _same_contract(old, new):
            reason = f"{old.symbol} is already listed with other details: it is the {old.kind} of {old.month}."
            raise invalid("symbol", f"{reason} Delist or correct that one first.")
        changed = {name: pair for name, pair in differences(old, new).items() if name in stated}
        if "approximates" in stated and "approximates" not in changed:
            changed.pop("algorithm", None)  # the exchange's is as it was, and ours may have been chosen by hand
        if changed.keys() == {"underlying_symbol"} and old.underlying_symbol is None and not self._update:
            self._without_underlying += 1  # the file adds to the listing, and contradicts nothing
            return None
        if changed and not self._update:
            reason = f"{old.symbol} is already listed with other details ({described(changed)})."
            raise invalid("symbol", f"{reason} {ASK_TO_UPDATE} to change it.")
        if not changed:
            return None
        command = c.CorrectInstrument(old.symbol, **{name: after for name, (_, after) in changed.items()})
        idle = ", if nothing is working in it" if NEED_AN_IDLE_MARKET & changed.keys() else ""
        return Change(old.symbol, described(changed) + idle, command)


def _same_contract(one: Instrument, other: Instrument) -> bool:
    """A symbol comes round again every ten years."""
    return (one.kind, one.month) == (other.kind, other.month)
