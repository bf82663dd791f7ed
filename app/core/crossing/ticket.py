"""A cross ticket, and the communication behind it."""

from typing import Literal

from msgspec import Struct

from app.core.crossing.consent import Approval
from app.core.crossing.rulebook import Terms
from app.core.crossing.ticket_names import full_ticket_name
from app.core.fields import AccountKind, Channel, Leftover, ProtocolName, Side, TimeInForce
from app.core.market.orders import Depth, Order
from app.core.refusals import Refusal

TicketStatus = Literal["open", "waiting", "done", "cancelled", "ended"]
TicketEvent = Literal[
    "opened",
    "amended",
    "rfq_sent",
    "rfq_lapsed",
    "first_order_sent",
    "first_order_gone",
    "auto_submit_refused",
    "accepted",
    "allocation_lost",
    "executed",
    "cancelled",
    "interrupted",
    "contract_ended",
]
# An archived one is a call or a chat of which nobody has said what it was about.
TalkKind = Literal["pre_execution", "market_colour", "solicitation", "archived"]

NO_BROKER = "(archive)"  # holds the imported communications that belong to none of the desk's brokers

# The status that each event leaves a ticket in; the other events keep it.
TRANSITIONS: dict[TicketEvent, TicketStatus] = {
    "opened": "open",
    "accepted": "waiting",
    "executed": "done",
    "cancelled": "cancelled",
    "first_order_gone": "ended",
    "contract_ended": "ended",
}


class Talk(Struct, frozen=True, tag="communication", omit_defaults=True):
    """A communication. One that came with a ticket is named TICKET:talk, and other tickets may use it."""

    user: str
    id: str
    kind: TalkKind
    started_at: int
    channel: Channel
    reference: str
    participants: tuple[str, ...]
    recorded_at: int
    agreed_at: int | None = None
    notes: str = ""
    symbol: str | None = None
    ticket: str | None = None
    ended_at: int | None = None
    recorded_by: str | None = None  # the officer, if it was logged on a broker's behalf
    accepted: Approval | None = None  # by compliance, which a broker's late record needs
    imported: bool = False  # from a file of calls, chats or mail
    has_text: bool = False  # in that file
    stated_broker: str | None = None  # of an imported one, if it is not filed under its broker
    former_participants: tuple[str, ...] = ()  # before a contact was matched anew, or a later file added to it

    @property
    def key(self) -> tuple[str, str]:
        return self.user, self.id

    @property
    def broker(self) -> str | None:
        name = self.stated_broker or self.user
        return None if name == NO_BROKER else name

    @property
    def recorder(self) -> str:
        return self.recorded_by or self.user

    @property
    def lasted_until(self) -> int:
        """The last moment at which it is known to have been going on."""
        return max(at for at in (self.started_at, self.agreed_at, self.ended_at) if at is not None)


class Party(Struct, frozen=True):
    account: str
    owner: str
    kind: AccountKind


class SideResult(Struct, frozen=True):
    from_book: int
    working: int
    cancelled: int


class Result(Struct, frozen=True):
    """Where the quantity stood when the cross finished. `crossed` includes `allocated`."""

    crossed: int
    allocated: int
    buy: SideResult
    sell: SideResult

    def side(self, side: Side) -> SideResult:
        return self.buy if side == "buy" else self.sell


class Ticket(Struct, tag="ticket", omit_defaults=True):
    user: str
    id: str
    symbol: str
    protocol: ProtocolName
    price: int
    quantity: int
    buyer: Party
    seller: Party
    initiator: Side
    leftover: Leftover
    talk: Talk | None
    terms: Terms
    opened_at: int
    consents: tuple[tuple[Side, str], ...] = ()  # those that the latest check relied on
    status: TicketStatus = "open"
    event: TicketEvent = "opened"
    revision: int = 0
    wait_from: int | None = None  # the RFQ, the first order or the acceptance
    lapsed: bool = False
    first_order_in: bool = False
    auto_submit: bool = False
    allocation: int = 0
    allocation_lost: bool = False
    queue_ahead: int = 0  # lots showing at the cross price when it took its place
    yields_through: int = 0
    finished_at: int | None = None
    result: Result | None = None
    notice: Refusal | None = None  # what happened to it while the broker was not acting
    book: Depth | None = None  # the public book just before `event`, where that is evidence
    exposed_from: int | None = None  # where a close puts a first order's wait later than `wait_from`
    restatement_reason: str = ""
    edition: int = 0
    number: int = 0  # in its broker's own series, to be said on the phone

    @property
    def key(self) -> tuple[str, str]:
        return self.user, self.id

    @property
    def name(self) -> str:
        """What its own broker reads after "Ticket": "6". One from before they were numbered goes by its id."""
        return str(self.number or self.id)

    @property
    def full_name(self) -> str:
        """What everyone else reads after "Ticket": "6 (alice)". In a table with a Broker column, `name` is enough."""
        return full_ticket_name(self.name, self.user)

    @property
    def unfinished(self) -> bool:
        return self.status in ("open", "waiting")

    @property
    def waited(self) -> int | None:
        """From its first step until it executed."""
        if self.status != "done" or self.wait_from is None or self.finished_at is None:
            return None
        return self.finished_at - self.wait_from

    @property
    def opens_at(self) -> int | None:
        return None if self.wait_from is None else (self.exposed_from or self.wait_from) + self.terms.min_micros

    @property
    def closes_at(self) -> int | None:
        longest = self.terms.max_micros
        return None if self.wait_from is None or longest is None else self.wait_from + longest

    @property
    def owners(self) -> tuple[str, str]:
        return self.buyer.owner, self.seller.owner

    @property
    def house_faces_customer(self) -> bool:
        return self.buyer.kind != self.seller.kind

    @property
    def balance_time_in_force(self) -> TimeInForce:
        return "fak" if self.leftover == "cancel" else "day"

    def party(self, side: Side) -> Party:
        return self.buyer if side == "buy" else self.seller

    def order_id(self, side: Side) -> str:
        return f"{self.id}:{side}"

    def order(self, side: Side, now: int, time_in_force: TimeInForce) -> Order:
        party = self.party(side)
        return Order(
            self.user,
            self.order_id(side),
            party.account,
            party.owner,
            self.symbol,
            side,
            self.price,
            self.quantity,
            remaining=self.quantity,
            placed_at=now,
            time_in_force=time_in_force,
            ticket=self.id,
            edition=self.edition,
        )
