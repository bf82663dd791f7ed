"""The market's records. The journal keeps a copy of one each time it changes."""

from typing import Literal

from msgspec import Struct

from app.core.fields import Display, Side, TimeInForce
from app.core.market.instruments import Leg
from app.core.refusals import Refusal
from app.core.times import SECOND

RFQ_BOARD_MICROS = 60 * SECOND

OrderStatus = Literal["working", "filled", "cancelled", "expired"]
OrderEvent = Literal[
    "entered", "reentered", "reduced", "traded", "cancelled", "expired", "self_matched", "bettered", "corrected"
]
# An amendment that loses its place counts as a new order.
NEW_ORDER_EVENTS = ("entered", "reentered")


class Order(Struct, tag="order", omit_defaults=True, gc=False):
    user: str
    id: str
    account: str
    owner: str
    symbol: str
    side: Side
    price: int
    quantity: int
    remaining: int
    placed_at: int
    time_in_force: TimeInForce = "day"
    hedge_of: str | None = None
    ticket: str | None = None
    entered_at: int = 0  # when it took its present place in the queue
    priority: int = 0  # private: gaps in this series would betray other people's orders
    filled: int = 0
    cost: int = 0  # ticks times lots, summed over its fills
    top: bool = False
    status: OrderStatus = "working"
    event: OrderEvent = "entered"
    edition: int = 0
    notice: Refusal | None = None  # what was done to it that its user did not ask for
    notice_at: int | None = None
    amended_down_to: int = 0  # what had filled, if an amendment to that total or less is what ended it


class TradeSide(Struct, frozen=True, omit_defaults=True, gc=False):
    user: str
    order: str
    account: str
    owner: str
    entered_at: int
    ticket: str | None = None


class PricedLeg(Struct, frozen=True, omit_defaults=True, gc=False):
    """It is read without the leg's own listing, which may since have been corrected or have ended."""

    leg: Leg
    price: str
    display: Display = "decimal"
    legs: tuple["PricedLeg", ...] = ()  # of a leg that is itself a spread


class Trade(Struct, frozen=True, tag="trade", omit_defaults=True, gc=False):
    id: int
    at: int
    symbol: str
    price: int
    quantity: int
    buy: TradeSide
    sell: TradeSide
    allocation: bool = False
    edition: int = 0
    cancelled: bool = False  # only ever in a correction's copy
    legs: tuple[PricedLeg, ...] = ()  # empty for an outright, and for a spread whose legs are not priced

    def side(self, side: Side) -> TradeSide:
        return self.buy if side == "buy" else self.sell

    @property
    def is_cross(self) -> bool:
        buy, sell = self.buy, self.sell
        return buy.ticket is not None and (buy.user, buy.ticket) == (sell.user, sell.ticket)


class Rfq(Struct, frozen=True, tag="rfq"):
    """It does not name its ticket, so no rendering of it can."""

    id: int
    at: int
    symbol: str
    quantity: int | None
    user: str


class CrossNotice(Struct, frozen=True, tag="cross_committed"):
    id: int
    at: int
    symbol: str


class Depth(Struct, frozen=True):
    """Price and quantity by level, best first."""

    bids: tuple[tuple[int, int], ...] = ()
    offers: tuple[tuple[int, int], ...] = ()

    def at(self, price: int) -> int:
        return sum(quantity for level, quantity in self.bids + self.offers if level == price)
