"""What an account stands to hold in each product's futures, its calls and its puts."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterator
from typing import NamedTuple

from app.core.crossing.ticket import Ticket
from app.core.fields import SIDES, Right, Side
from app.core.market.instruments import Instrument
from app.core.market.orders import Order, Trade
from app.core.reference.strategies import leg_fills

Listing = Callable[[str], Instrument | None]


class Fills(NamedTuple):
    """Some fills of one size, which are counted apart because a hedge is rounded in each."""

    account: str
    symbol: str
    side: Side
    quantity: int
    times: int = 1


class Exposure(NamedTuple):
    """What is counted together against a limit. A sold put is no offset to a bought call, so each right is apart."""

    product: str
    right: Right | None = None  # None for its futures

    def __str__(self) -> str:
        return f"{self.product} {self.right}s" if self.right else self.product


def outright_lots(listing: Listing, symbol: str, side: Side, lots: int) -> Iterator[tuple[Exposure, Side, int]]:
    """Each of a spread's legs counts on its own side."""
    if (instrument := listing(symbol)) and not instrument.legs:
        yield Exposure(instrument.contracts[0].product, instrument.right), side, lots
    for leg in leg_fills(instrument.legs, side, lots) if instrument else ():
        yield from outright_lots(listing, leg.symbol, leg.side, leg.quantity)


class Position:
    def __init__(self, listing: Listing) -> None:
        self.net: Counter[Exposure] = Counter()  # the session's fills
        self.open: Counter[tuple[Exposure, Side]] = Counter()  # what works or waits
        self._listing = listing
        self._parts: dict[Hashable, list[tuple[Exposure, Side, int]]] = {}

    def reach(self, exposure: Exposure, side: Side) -> int:
        """What it would hold on this side if all of that side traded."""
        return self.net[exposure] * (1 if side == "buy" else -1) + self.open[exposure, side]

    def fill(self, fills: Fills) -> None:
        for exposure, side, lots in outright_lots(self._listing, fills.symbol, fills.side, fills.quantity):
            self.net[exposure] += lots * fills.times * (1 if side == "buy" else -1)

    def hold(self, key: Hashable, symbol: str, side: Side, lots: int) -> None:
        for exposure, its_side, held in self._parts.pop(key, ()):
            self.open[exposure, its_side] -= held
        if lots:
            self._parts[key] = list(outright_lots(self._listing, symbol, side, lots))
            for exposure, its_side, held in self._parts[key]:
                self.open[exposure, its_side] += held


def follow(positions: dict[str, Position], fact: object) -> None:
    """A ticket counts once its cross is accepted. Until then it is checked at each step, and reserves nothing."""
    if type(fact) is Order:
        if position := positions.get(fact.account):
            position.hold((fact.user, fact.id), fact.symbol, fact.side, fact.remaining)
    elif type(fact) is Trade:
        for side in SIDES:
            if position := positions.get(account := fact.side(side).account):
                position.fill(Fills(account, fact.symbol, side, fact.quantity))
    elif type(fact) is Ticket:
        for side in SIDES:
            if position := positions.get(fact.party(side).account):
                position.hold((*fact.key, side), fact.symbol, side, fact.quantity if fact.status == "waiting" else 0)
