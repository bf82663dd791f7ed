"""What a line was understood to say."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import NamedTuple

from app.core.market.instruments import Instrument, Leg
from app.core.refusals import Refused


@dataclass(frozen=True)
class Reading:
    legs: tuple[tuple[Instrument, Leg], ...]  # an outright is one leg
    price: str | None = None
    quantity: int | None = None
    named: Instrument | None = field(default=None, compare=False)  # the one listing that the line is the name of
    notes: tuple[str, ...] = field(default=(), compare=False)

    @property
    def in_words(self) -> str:
        """For example: buy 1 LOG7 C72, sell 1 LOG7 C75, sell 0.18 CLG7 at 72.00."""
        words = []
        for _, leg in self.legs:
            fixed = f" at {leg.price}" if leg.price else ""
            words.append(f"{'buy' if leg.weight > 0 else 'sell'} {abs(leg.weight).normalize():f} {leg.symbol}{fixed}")
        return ", ".join(words)

    @property
    def terms_text(self) -> str:
        """The price and the size, as they would be typed."""
        if self.price is None:
            return f"{self.quantity} lots" if self.quantity else ""
        return f"{self.quantity or ''} at {self.price}".strip()


class Choice(NamedTuple):
    line: str  # one that has only this reading
    in_words: str


class Ambiguous(Refused):
    def __init__(self, reason: str, choices: Sequence[Choice]) -> None:
        shown = " Or ".join(f"“{each.line}”: {each.in_words}." for each in choices)
        super().__init__("ambiguous", reason, f"Type {shown}", field="text")
        self.choices = choices


def exact_legs(legs: Sequence[tuple[Instrument, Leg]]) -> frozenset[tuple[str, Decimal, Decimal | None]]:
    """Equal for the same legs in any order, however their numbers are written."""
    return frozenset((leg.symbol, leg.weight, Decimal(leg.price) if leg.price else None) for _, leg in legs)
