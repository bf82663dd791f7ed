"""What was read from the records of another venue. These hold what a file said, and never a verdict."""

import re
from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from app.core.fields import ProtocolName
from app.core.times import MINUTE

RFQ_REACH = 10 * MINUTE  # an RFQ older than this was for other business, unless a window is longer

Layout = Literal["iLink 2", "iLink 3", "FIX log", "plain list"]
EventKind = Literal[
    "rfq",
    "rejected_rfq",
    "cross",
    "order",
    "amended",
    "account",
    "accepted",
    "fill",
    "bust",
    "rejected",
    "answer",
    "listed",
    "replaced",
]

# What a later file may supply, if the first left it out.
DETAILS = (
    "protocol",
    "buyer",
    "seller",
    "quantity",
    "price",
    "first_step_at",
    "talk_started_at",
    "agreed_at",
    "broker",
)
# What a list made by hand may add to an exchange's file.
_FROM_A_LIST = ("buyer", "seller", "quantity", "price", "talk_started_at", "agreed_at", "broker")


class Event(Struct, frozen=True, array_like=True, order=True):
    """One row of a source file."""

    at: int
    kind: EventKind
    detail: str
    file: str
    line: int


class OutsideRfq(Struct, frozen=True, tag="outside_rfq"):
    """It is kept by itself, since its cross may come in another file."""

    instrument: str
    event: Event


class Declaration(Struct, frozen=True):
    user: str
    at: int
    note: str


class OutsideCross(Struct, frozen=True, tag="outside_cross", omit_defaults=True):
    id: str
    cross_id: str
    layout: Layout
    instrument: str  # a symbol, or CME's number for one
    crossed_at: int
    events: tuple[Event, ...]
    suspect: bool = False  # a pair: two ordinary orders that met, which may or may not have been a cross
    protocol: ProtocolName | None = None
    buyer: str | None = None
    seller: str | None = None
    at_desk: bool = False  # a Crossdesk desk's ticket, read from its FIX traffic, which may have any protocol
    quantity: int | None = None
    price: str | None = None  # as the file wrote it
    first_step_at: int | None = None
    talk_started_at: int | None = None
    broker: str | None = None
    agreed_at: int | None = None
    automated: bool = False  # either order of a pair is marked so
    declared: Declaration | None = None  # an officer's word that a pair was a cross
    whole_minutes: tuple[str, ...] = ()  # the fields whose times were written with no seconds
    listed: "OutsideCross | None" = None  # what a list made by hand says, if an exchange's file outranks it
    before_update: "OutsideCross | None" = None  # as it was until a later list replaced its row

    @property
    def by_hand(self) -> bool:
        return self.layout == "plain list"

    @property
    def was_rejected(self) -> bool:
        kinds = {each.kind for each in self.events}
        return "rejected" in kinds and "fill" not in kinds

    @property
    def was_busted(self) -> bool:
        return any(each.kind == "bust" for each in self.events)

    @property
    def sides_sent(self) -> int:
        return sum(each.kind in ("cross", "order") for each in self.events)

    @property
    def source(self) -> Event:
        """The row to cite. Of a pair whose orders are older than the file, there are only the fills."""
        sent = (each for each in self.events if each.kind in ("cross", "order"))
        return next(sent, None) or next(each for each in self.events if each.kind not in ("listed", "replaced"))

    @property
    def lots_filled(self) -> list[int]:
        """The buyer's and the seller's."""
        fills = [re.match(r"(buy|sell) ([0-9]+)", each.detail) for each in self.events if each.kind == "fill"]
        return [sum(int(each[2]) for each in fills if each and each[1] == side) for side in ("buy", "sell")]

    def completed_by(self, other: "OutsideCross") -> "OutsideCross":
        """With whatever another reading of it adds. Nothing is replaced, but that a file outranks a list."""
        if self.by_hand and not other.by_hand:
            return replace(other, id=self.id, before_update=self.before_update)._with_list(self)
        if other.by_hand and not self.by_hand:
            return self._with_list(self.listed.completed_by(other) if self.listed else other)
        known = {(each.at, each.kind, each.detail) for each in self.events}
        events = (*self.events, *(each for each in other.events if (each.at, each.kind, each.detail) not in known))
        added = {name: getattr(other, name) for name in DETAILS if getattr(self, name) is None}
        whole_minutes = (*self.whole_minutes, *(name for name in other.whole_minutes if name in added))
        return replace(self, events=tuple(sorted(events)), whole_minutes=whole_minutes, **added)

    def replaced_by(self, other: "OutsideCross") -> "OutsideCross":
        """The other row takes the place of the list's, which stays among its events."""
        before = replace(self, before_update=None)
        if self.listed:
            added = dict.fromkeys(("talk_started_at", "agreed_at"))
            row = self.listed.replaced_by(other)
            return replace(self, before_update=before, whole_minutes=(), **added)._with_list(row)
        earlier = (replace(each, kind="replaced") for each in self.events)
        return replace(other, id=self.id, events=tuple(sorted((*earlier, *other.events))), before_update=before)

    def conflicts(self, other: "OutsideCross") -> list[str]:
        """Between two readings of one rank. Layouts write a price and a broker in their own ways."""
        if self.by_hand != other.by_hand:
            return self.listed.conflicts(other) if self.listed else []
        names = (*DETAILS, "crossed_at") if self.by_hand else ("buyer", "seller", "quantity")
        pairs = ((name, getattr(self, name), getattr(other, name)) for name in names)
        found = [name for name, mine, theirs in pairs if None not in (mine, theirs) and mine != theirs]
        if not self.by_hand:  # CME returns an account in upper case
            found = [name for name in found if str(getattr(self, name)).upper() != str(getattr(other, name)).upper()]
        # A later file can hold more of a pair's fills.
        return [name for name in found if not (self.suspect and name == "quantity")]

    def _with_list(self, row: "OutsideCross") -> "OutsideCross":
        ours = (each for each in self.events if each.kind not in ("listed", "replaced"))
        theirs = (replace(each, kind="listed") if each.kind == "cross" else each for each in row.events)
        added = {name: getattr(row, name) for name in _FROM_A_LIST if getattr(self, name) is None}
        return replace(
            self,
            cross_id=row.cross_id,
            events=tuple(sorted({*ours, *theirs})),
            listed=replace(row, before_update=None),
            whole_minutes=tuple(name for name in row.whole_minutes if name in _FROM_A_LIST),
            **added,
        )


class OutsideFile(Struct, frozen=True, tag="outside_file"):
    """Its bytes, and the list of any lines that were not read, are attachments."""

    id: str
    name: str
    sha256: str
    layout: Layout
    rows: int
    crosses: int
    suspects: int
    unread: int
    user: str
    at: int

    @property
    def subject(self) -> str:
        return f"outside:{self.id}"
