"""What was read from the records of another venue. These hold what a file said, and never a verdict."""

from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from app.core.fields import ProtocolName

Layout = Literal["iLink 2", "iLink 3", "FIX log", "plain list"]
EventKind = Literal[
    "rfq",
    "cross",
    "order",
    "account",
    "accepted",
    "fill",
    "rejected",
    "answer",
    "replaced",
    "amended",
    "bust",
    "listed",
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


class OutsideCross(Struct, frozen=True, tag="outside_cross", omit_defaults=True):
    id: str
    cross_id: str
    layout: Layout
    instrument: str  # a symbol, or CME's number for one
    crossed_at: int
    events: tuple[Event, ...]
    suspect: bool = False  # two ordinary orders that met, which may or may not have been a cross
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

    @property
    def was_rejected(self) -> bool:
        kinds = {each.kind for each in self.events}
        return "rejected" in kinds and "fill" not in kinds

    def completed_by(self, other: "OutsideCross") -> "OutsideCross":
        """With whatever another reading of it adds. Nothing that is on record is replaced."""
        known = {(each.at, each.kind, each.detail) for each in self.events}
        events = (*self.events, *(each for each in other.events if (each.at, each.kind, each.detail) not in known))
        added = {name: getattr(other, name) for name in DETAILS if getattr(self, name) is None}
        return replace(self, events=tuple(sorted(events)), **added)

    def replaced_by(self, other: "OutsideCross") -> "OutsideCross":
        """The other reading takes its place, and the row that gave this one stays among its events."""
        earlier = (replace(each, kind="replaced") for each in self.events)
        return replace(other, id=self.id, events=tuple(sorted((*earlier, *other.events))))

    def conflicts(self, other: "OutsideCross") -> list[str]:
        """Layouts write a price and a broker in their own ways, so those are compared within one layout only."""
        same_layout = self.layout == other.layout
        names = (*DETAILS, "crossed_at") if same_layout and self.protocol else ("buyer", "seller", "quantity")
        pairs = ((name, getattr(self, name), getattr(other, name)) for name in names)
        return [name for name, mine, theirs in pairs if None not in (mine, theirs) and mine != theirs]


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
