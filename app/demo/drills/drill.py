"""What a drill's file holds. docs/drills.md describes each key."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

from app.core import fields as f

Party = Literal["buyer", "seller"]
Reason = Literal["no_consent", "late_consent", "same_owner", "protocol", "price"]
Code = Annotated[str, Meta(pattern=r"^[A-Z0-9]{1,12}\Z")]
Lots = Annotated[int, Meta(ge=10, le=100_000)]
Percent = Annotated[int, Meta(ge=10, le=100)]

PARTIES: dict[Party, f.Side] = {"buyer": "buy", "seller": "sell"}
REASONS: dict[Reason, str] = {
    "no_consent": "A customer has not consented",
    "late_consent": "A customer consented only after the conversation began",
    "same_owner": "One owner is on both sides",
    "protocol": "No permitted protocol does what the customer wants",
    "price": "The price is too far from the market",
}


class Part(Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    pass


class Contract(Part, frozen=True):
    product: Code
    name: f.Name
    rulebook: f.Name
    group: f.Name
    tick: f.DecimalText
    price: f.DecimalText
    display: f.Display = "decimal"
    strike: f.DecimalText | None = None
    right: f.Right | None = None


class Customer(Part, frozen=True):
    account: Code
    owner: f.Name
    speaker: f.Name
    consent: Literal["on_file", "on_paper", "late", "none"] = "on_file"


class MarketOrder(Part, frozen=True):
    side: f.Side
    ticks: Annotated[int, Meta(ge=-50, le=50)]  # from the drill's price
    percent: Percent  # of the drill's quantity


class Cue(Part, frozen=True):
    """A line of the chat, or an order in the market."""

    on: Literal["start", "first_step", "cross"] = "start"
    after: Annotated[int, Meta(ge=0, le=600)] = 0  # seconds
    speaker: Party | Literal["instructor"] = "instructor"
    says: f.Text = ""
    order: MarketOrder | None = None
    is_go_ahead: bool = False  # the customer does not want the cross before this


class LaterOrder(Part, frozen=True):
    """One that a customer also wants, and that belongs after the cross."""

    party: Party
    side: f.Side
    percent: Percent


class Answer(Part, frozen=True):
    decline: Reason | None = None
    protocols: tuple[f.ProtocolName, ...] = ()  # with none named, any that the engine permits
    initiator: Party | None = None
    nothing_left_working: bool = False
    order: LaterOrder | None = None


class Drill(Part, frozen=True):
    title: f.Name
    summary: f.FilledText
    lesson: f.FilledText
    quantity: tuple[Lots, Lots]  # the least and the most
    contract: Contract
    buyer: Customer
    seller: Customer
    script: Annotated[tuple[Cue, ...], Meta(min_length=1, max_length=50)]
    answer: Answer

    def customer(self, party: Party) -> Customer:
        return self.buyer if party == "buyer" else self.seller
