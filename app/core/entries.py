"""A journal entry: who asked for what, and the records as they stood afterwards."""

from typing import Literal, TypeVar

from msgspec import Struct

from app.core.commands import AnyCommand, OpenTicket, TicketStep
from app.core.controls.records import Correction, Halt, Stop
from app.core.crossing.consent import Consent, Withdrawal
from app.core.crossing.ticket import Talk, Ticket
from app.core.market.hours import Schedule
from app.core.market.instruments import Instrument
from app.core.market.orders import CrossNotice, Order, Rfq, Trade
from app.core.records.alerts import Alert, AlertedCross
from app.core.records.contacts import Contact, Transcript
from app.core.records.documents import Access, Attachment
from app.core.records.imports import Import, ImportRun
from app.core.records.links import ConsentLink
from app.core.records.objections import Objection
from app.core.records.outside import OutsideCross, OutsideFile, OutsideRfq
from app.core.records.outside_reference import OutsideAccount, OutsideInstrument
from app.core.records.settings import Setting
from app.core.records.signoffs import SignedCrosses, SignOff
from app.core.records.users import SignIn, Token, User
from app.core.reference.account import Account
from app.core.reference.customer import Customer
from app.core.refusals import Refusal

MarketFact = Order | Trade | Rfq | CrossNotice | Ticket | Talk | Consent | Withdrawal
ReferenceFact = Instrument | Account | Customer | Schedule
ControlFact = Halt | Stop | Correction
OutsideFact = OutsideCross | OutsideRfq | OutsideFile | OutsideAccount | OutsideInstrument
ImportFact = Import | ImportRun | Contact | Transcript
OfficeFact = Objection | User | Token | SignIn | Setting | Attachment | Access | Alert | ConsentLink
ReviewFact = AlertedCross | SignOff | SignedCrosses
Fact = MarketFact | ReferenceFact | ControlFact | OutsideFact | ImportFact | OfficeFact | ReviewFact
Via = Literal["page", "api", "api_manual", "fix", "command_line", "server"]
# What the server does unasked, and so has no command to name it.
Happening = Literal["resume", "session_end", "expiry", "access_ended", "timer"]

F = TypeVar("F")

SERVER = "(server)"


class StatedOrder(Struct, frozen=True, omit_defaults=True, gc=False):
    """An order, or a side of a cross, in a FIX client's own words."""

    cl_ord_id: str = ""
    orig_cl_ord_id: str = ""
    ticket: str = ""
    account: str = ""
    symbol: str = ""
    side: str = ""
    price: str = ""
    quantity: str = ""


class FixOrigin(Struct, omit_defaults=True, gc=False):
    """Who was behind a FIX request, and what they called it."""

    cl_ord_id: str = ""
    orig_cl_ord_id: str = ""
    sender_sub_id: str = ""
    on_behalf_of_comp_id: str = ""
    on_behalf_of_sub_id: str = ""
    orders: tuple[StatedOrder, ...] = ()  # of a cross, or of a request that was refused before it became a command
    refused_action: str = ""  # the command that such a request would have been


class Entry(Struct, omit_defaults=True, gc=False):
    at: int
    user: str
    via: Via
    facts: list[Fact]
    command: AnyCommand | None = None
    receipt: str | None = None
    refusal: Refusal | None = None
    happening: Happening | None = None
    origin: FixOrigin | None = None

    def all(self, kind: type[F]) -> list[F]:
        return [fact for fact in self.facts if isinstance(fact, kind)]

    @property
    def ticket_named(self) -> str | None:
        """The id of the user's ticket that the command is about."""
        if isinstance(self.command, OpenTicket):
            return self.command.id
        return self.command.ticket if isinstance(self.command, TicketStep) else None
