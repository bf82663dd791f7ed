"""The facts of one cross. A ticket and an imported cross both become a `Case`, and the checks read nothing else."""

from decimal import Decimal
from typing import Literal, NamedTuple

from msgspec import Struct

from app.compliance.records.attempts import Attempt
from app.core.crossing.consent import Consent
from app.core.crossing.rulebook import Cites, OppositeOrders, Prohibition, Terms
from app.core.crossing.ticket import Talk
from app.core.crossing.ticket_names import TicketNames
from app.core.fields import AccountKind, ProtocolName, Side
from app.core.market.instruments import Instrument
from app.core.market.orders import Order, Trade
from app.core.refusals import Refusal
from app.core.times import NEVER

# A suspect is a coincidence: two imported orders that met, with nothing to say that they were a cross.
Source = Literal["ticket", "imported", "suspect"]

NOT_IN_THE_FILE = "(not in the file)"
ENTERED_AT_ONCE = ("crossing_order", "exposed_order")  # ICE's, which must follow the agreement immediately
NO_CITES = Cites(consent="", protocols="", records="", conduct="")


class Move(NamedTuple):
    trade_id: int
    at: int


class Party(Struct, frozen=True, kw_only=True):
    side: Side
    account: str | None  # as the ticket or the file names it
    owner: str | None = None  # None if that account is not listed
    customer: str | None = None  # the owner's lasting id
    kind: AccountKind | None = None
    moved_in: Move | None = None  # if it has the side only because a supervisor moved it

    consents: dict[str, Consent] = {}  # all that the customer has ever had
    late_consents: frozenset[str] = frozenset()  # those that are only a broker's word
    relied_on: str | None = None  # the one that the engine chose
    consent_tested_at: int = 0  # the start of the communication that the cross rests on
    talks: tuple[Talk, ...] = ()  # those that name it and fit the cross, oldest first

    @property
    def name(self) -> str:
        return self.owner or self.account or NOT_IN_THE_FILE


class Conversation(Struct, frozen=True, kw_only=True):
    """What is on record about the talk that led to the cross."""

    talks: tuple[Talk, ...] = ()  # those that it rests on
    began_at: int | None = None
    agreed_at: int | None = None
    earlier_agreement: Talk | None = None  # another with all of its customers, which was agreed sooner
    # A ticket says which communication it rests on, or that there was none. For other crosses the log is searched.
    stated_by_broker: bool = False
    misfit: str = ""  # why the one that a ticket cites, or that a list states, does not fit
    names_only_others: bool = False
    earlier_statements: tuple[Attempt, ...] = ()
    restatement_reason: str = ""
    late_talks: frozenset[tuple[str, str]] = frozenset()  # those that are only a broker's word
    start_in_file: int | None = None

    @property
    def said_to_be_none(self) -> bool:
        return self.stated_by_broker and not self.talks


class FuturesLeg(NamedTuple):
    symbol: str
    refusal: Refusal | None  # if the cross's protocol is not permitted in it
    prohibitions: tuple[Prohibition, ...]


class MostlyFutures(NamedTuple):
    """An option strategy that has more lots of futures than of options."""

    futures_lots: Decimal
    option_lots: Decimal
    legs: list[FuturesLeg] | None  # None if the rulebook is not loaded


class BookShare(Struct, frozen=True, kw_only=True):
    """In lots, at the moment of the cross."""

    at_better_prices: int
    at_the_price: int
    parties_own: int  # of those at better prices
    traded_with_book: int
    crossed: int
    allocated: int


class PartyOrder(NamedTuple):
    order: Order
    for_the_house: bool  # opposite a customer
    in_same_contract: bool


class MarketRecord(Struct, frozen=True, kw_only=True):
    """What only this desk's own market can show."""

    book_share: BookShare | None  # None until the cross has executed
    party_orders: list[PartyOrder]  # in related contracts since the agreement, where hedging has rules
    trades_round: list[Trade]  # between the parties, and outside the protocol


class Disagreement(NamedTuple):
    what: str
    in_file: str
    in_list: str


class WithoutTalk(NamedTuple):
    """How an imported cross is judged if its parties did not talk."""

    opposite_orders: OppositeOrders | None  # None for a protocol that needs no conversation
    exposed_for: int | None = None
    agreement_is_stated: bool = False


class Dependency(NamedTuple):
    """A subject on which a new record may change the verdict.

    A record that has a time, such as a trade or a communication, matters only if it falls between these two.
    """

    subject: str
    since: int = NEVER
    until: int = NEVER


class Case(Struct, frozen=True, kw_only=True):
    key: str
    source: Source
    name: str  # a ticket's id, or the one that a file gives
    number: int = 0  # of a ticket
    broker: str | None
    at: int  # which day it belongs to
    status: str  # a ticket's own, or for an imported cross "done", "busted" or "rejected"

    symbol: str
    instrument: Instrument | None
    quantity: int | None
    price: str | None  # a decimal, or as the file wrote it
    shown_price: str | None
    buyer: Party
    seller: Party
    affiliated: bool

    protocol: ProtocolName | None
    protocol_inferred: bool = False
    terms: Terms | None
    protocol_refusal: Refusal | None = None  # why the rulebook does not permit it
    cites: Cites
    prohibitions: tuple[Prohibition, ...]
    mostly_futures: MostlyFutures | None

    conversation: Conversation
    opened_at: int | None = None  # of a ticket
    entered_at: int | None  # when the market first saw it
    first_step_at: int | None  # the start of its wait
    wait_began_again_at: int | None = None  # because the market closed during it
    crossed_at: int | None
    steps: list[tuple[str, int]]  # what was done after the talk, and when
    consent_needed_until: int
    allowed_delay_seconds: int

    market: MarketRecord | None
    # The same cross with each pair of accounts to which a supervisor has moved it.
    as_moved: list["Case"] = []
    stands_as_entered: bool = True  # for at least a part of it
    file: str | None = None  # the one that it was imported from
    is_pair: bool = False
    why_a_cross: str = ""  # of a pair
    without_talk: WithoutTalk | None = None  # if the files cannot show whether the parties talked
    disagreements: list[Disagreement] | None = None  # None if it has only one source
    # The same cross with each time that has no seconds at the start of its minute, and at the end.
    within_the_minute: list["Case"] = []
    corrections: int = 0
    dependencies: list[Dependency]
    ticket_names: TicketNames = TicketNames()  # of the tickets that its parties' communications came with

    def name_of(self, talk: Talk) -> str:
        """What follows the word "communication"."""
        return f"of ticket {self.ticket_names.full_name(talk.user, talk.ticket)}" if talk.ticket else talk.id

    @property
    def parties(self) -> tuple[Party, Party]:
        return self.buyer, self.seller

    @property
    def customers(self) -> list[str]:
        """The ids of everybody whose cross it is, or has become."""
        everybody = (party for case in (self, *self.as_moved) for party in case.parties)
        return list(dict.fromkeys(party.customer for party in everybody if party.customer))

    @property
    def moments(self) -> list[tuple[str, int]]:
        """Each time at which the parties are known to have been dealing."""
        stated = [
            ("the start", self.conversation.began_at),
            ("the agreement", self.conversation.agreed_at),
            *self.steps,
        ]
        return [(what, at) for what, at in stated if at is not None]

    @property
    def waited(self) -> int | None:
        if self.first_step_at is None or self.crossed_at is None:
            return None
        return self.crossed_at - self.first_step_at
