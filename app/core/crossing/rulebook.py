"""An exchange's crossing rules as data. docs/rulebooks.md describes the file."""

from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from msgspec import Meta, Struct

from app.core.fields import WEEKDAYS, Id, Name, ProtocolName, Weekday
from app.core.market.hours import WallTime, find_zone
from app.core.market.instruments import Instrument
from app.core.refusals import Refused, invalid
from app.core.times import SECOND, to_datetime

Seconds = Annotated[int, Meta(ge=1, le=3600)]
CrossKind = Literal["future", "option"]
AllocationTest = Literal["price", "price_or_volume"]

TITLES: dict[ProtocolName, str] = {
    "r_cross": "R-Cross",
    "a_cross": "A-Cross",
    "g_cross": "G-Cross",
    "c_cross": "C-Cross",
    "crossing_order": "Crossing Order",
    "exposed_order": "Exposed Order",
}


class Section(Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    pass


class Cites(Section, frozen=True):
    consent: Name
    protocols: Name
    records: Name
    conduct: Name
    owners: Name | None = None

    @property
    def same_owner(self) -> str:
        return self.owners or self.protocols


class ProtocolRules(Section, frozen=True):
    cite: Name
    allocation: AllocationTest | None = None
    hedging_cite: Name | None = None  # its presence permits hedging, within limits
    no_improving_cite: Name | None = None  # its presence bans improving the market during the wait


class Row(Section, frozen=True):
    group: Id
    kind: CrossKind
    protocol: ProtocolName
    min_seconds: Seconds
    max_seconds: Seconds | None = None
    allocation_percent: Annotated[int, Meta(ge=0, le=100)] | None = None
    selected_only: bool = False


class ProhibitedHours(Section, frozen=True):
    zone: Name
    days: tuple[Weekday, ...]
    start: WallTime
    end: WallTime


class Prohibition(Section, frozen=True):
    group: Id
    kind: CrossKind
    cite: Name
    hours: ProhibitedHours | None = None

    def holds_at(self, moment: int) -> bool:
        if self.hours is None:
            return True
        local = to_datetime(moment, ZoneInfo(self.hours.zone))
        return WEEKDAYS[local.weekday()] in self.hours.days and self.hours.start <= local.time() < self.hours.end


class WithoutCommunication(Section, frozen=True):
    cite: Name
    house_protocol: ProtocolName
    house_cite: Name


class OppositeOrders(Section, frozen=True):
    """When two ordinary orders that met look like a cross that went round its protocol."""

    cite: Name | None = None
    future_seconds: Annotated[int, Meta(ge=0, le=3600)] = 5
    option_seconds: Annotated[int, Meta(ge=0, le=3600)] = 15
    options_cite: Name | None = None  # its presence makes options suspect at any interval
    house_cite: Name | None = None  # likewise the house opposite a customer
    after_communication: bool = True


class Terms(Struct, frozen=True):
    """The part of a rulebook that governs one ticket. The ticket keeps a copy as evidence."""

    rulebook: str
    version: str
    row: Row
    rules: ProtocolRules
    cites: Cites
    prohibitions: tuple[Prohibition, ...]

    @property
    def min_micros(self) -> int:
        return self.row.min_seconds * SECOND

    @property
    def max_micros(self) -> int | None:
        return self.row.max_seconds * SECOND if self.row.max_seconds else None

    def in_window(self, waited: int) -> bool:
        return self.min_micros <= waited <= (self.max_micros or waited)


class Rulebook(Section, frozen=True):
    name: Id
    title: Name
    version: Name
    groups: dict[Id, Name]
    cites: Cites
    protocols: dict[ProtocolName, ProtocolRules]
    rows: tuple[Row, ...]
    prohibitions: tuple[Prohibition, ...] = ()
    without_communication: WithoutCommunication | None = None
    opposite_orders: OppositeOrders = OppositeOrders()
    group_products: dict[Id, tuple[Name, ...]] = {}

    def terms(self, instrument: Instrument, protocol: ProtocolName) -> Terms:
        rows = [row for row in self.rows if _covers(row, instrument)]
        usable = {row.protocol: row for row in rows if instrument.agency_cross or not row.selected_only}
        if row := usable.get(protocol):
            bans = self.prohibitions_on(instrument)
            return Terms(self.name, self.version, row, self.protocols[protocol], self.cites, bans)
        title, what = TITLES[protocol], f"{self.groups[instrument.group]} {instrument.crosses_as}s"
        if protocol not in self.protocols:
            reason = f"{self.title} has no {title}."
        elif any(row.protocol == protocol for row in rows):
            reason = f"{title} is only for selected contracts, and {instrument.symbol} is not one."
        else:
            reason = f"{title} is not permitted in {what}."
        advice = f"Use {' or '.join(TITLES[name] for name in usable)}." if usable else "It cannot be crossed."
        raise Refused("protocol_not_permitted", reason, advice, self.cites.protocols, "protocol")

    def prohibitions_on(self, instrument: Instrument) -> tuple[Prohibition, ...]:
        return tuple(ban for ban in self.prohibitions if _covers(ban, instrument))

    def check(self) -> None:
        """What the field types alone cannot say."""
        seen = set()
        for index, row in enumerate(self.rows):
            self._check_row(row, f"rows[{index}]")
            if (row.group, row.kind, row.protocol) in seen:
                raise invalid(f"rows[{index}]", "An earlier row has the same group, kind and protocol.")
            seen.add((row.group, row.kind, row.protocol))
        for name, rules in self.protocols.items():
            if (rules.allocation is None) == (name == "c_cross"):
                raise invalid(f"protocols.{name}.allocation", "c_cross needs this key, and no other may have it.")
        for index, ban in enumerate(self.prohibitions):
            self._check_group(ban.group, f"prohibitions[{index}].group")
            if ban.hours:
                find_zone(ban.hours.zone, f"prohibitions[{index}].hours.zone")
                if ban.hours.start >= ban.hours.end:
                    raise invalid(f"prohibitions[{index}].hours.end", "It must be later than start.")
        for group in self.group_products:
            self._check_group(group, f"group_products.{group}")
        if self.without_communication and self.without_communication.house_protocol not in self.protocols:
            raise invalid("without_communication.house_protocol", "It has no table under [protocols].")

    def _check_row(self, row: Row, key: str) -> None:
        self._check_group(row.group, f"{key}.group")
        if row.protocol not in self.protocols:
            raise invalid(f"{key}.protocol", f"There is no [protocols.{row.protocol}] table.")
        if row.protocol in ("r_cross", "a_cross"):
            if row.max_seconds is None or row.max_seconds < row.min_seconds:
                raise invalid(f"{key}.max_seconds", "It is required, and cannot be less than min_seconds.")
        elif row.max_seconds is not None:
            raise invalid(f"{key}.max_seconds", f"{row.protocol} has a wait but no window, so leave it out.")
        if (row.allocation_percent is None) == (row.protocol == "c_cross"):
            raise invalid(f"{key}.allocation_percent", "c_cross needs this key, and no other may have it.")

    def _check_group(self, group: str, key: str) -> None:
        if group not in self.groups:
            raise invalid(key, f"“{group}” is not listed under [groups].")


def _covers(rule: Row | Prohibition, instrument: Instrument) -> bool:
    return rule.group == instrument.group and rule.kind == instrument.crosses_as
