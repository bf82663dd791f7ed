"""One trainee's go at one drill. It has its own contract and accounts, so it meets nobody else's orders."""

import random
from decimal import Decimal

from msgspec import Struct

from app.core import commands as c
from app.core.market.instruments import MONTH_CODES
from app.core.market.prices import to_decimal
from app.core.times import DAY, to_datetime
from app.demo.drills.drill import Drill, Party, Reason
from app.text.prices import show_ticks

PRICE_VARIES_BY = 12  # ticks, either way
_MONTHS_AHEAD = 90 * DAY
_SIZE_STEP = 10


class Check(Struct, frozen=True):
    what: str
    is_met: bool
    found: str


class Result(Struct, frozen=True):
    at: int
    checks: tuple[Check, ...] = ()  # none if it was left unfinished
    declined: Reason | None = None

    @property
    def outcome(self) -> str:
        if not self.checks:
            return "Not finished"
        return "Passed" if all(each.is_met for each in self.checks) else "Not passed"


class Attempt(Struct, frozen=True):
    number: int
    user: str
    name: str  # of the drill's file
    drill: Drill  # as it was then, since the file may change
    started_at: int
    seed: int
    price: int  # in ticks
    quantity: int
    result: Result | None = None

    @classmethod
    def begin(cls, number: int, user: str, name: str, drill: Drill, now: int, seed: int) -> "Attempt":
        chance, (least, most) = random.Random(seed), drill.quantity
        middle = int(Decimal(drill.contract.price) / (Decimal(drill.contract.tick) or 1))
        price = middle + chance.randint(-PRICE_VARIES_BY, PRICE_VARIES_BY)
        quantity = chance.randrange(least, most + 1, _SIZE_STEP)
        return cls(number, user, name, drill, now, seed, price, quantity)

    @property
    def has_passed(self) -> bool:
        return self.result is not None and self.result.outcome == "Passed"

    @property
    def reference(self) -> str:
        return f"D{self.number}"

    @property
    def symbol(self) -> str:
        return self.listing.symbol

    @property
    def listing(self) -> c.AddInstrument:
        contract, month = self.drill.contract, to_datetime(self.started_at + _MONTHS_AHEAD)
        product = f"{self.reference}-{contract.product}"
        option = f" {contract.right[0].upper()}{contract.strike}" if contract.right else ""
        return c.AddInstrument(
            symbol=f"{product}{MONTH_CODES[month.month - 1]}{month.year % 10}{option}",
            rulebook=contract.rulebook,
            group=contract.group,
            kind="option" if contract.right or contract.strike else "future",
            tick=contract.tick,
            hours="always",
            product=product,
            expiry=f"{month:%Y-%m}",
            strike=contract.strike,
            right=contract.right,
            display=contract.display,
            description=f"{contract.name}, for a drill",
        )

    def account(self, party: Party) -> str:
        return f"{self.drill.customer(party).account}-{self.reference}"

    def owner(self, party: Party) -> str:
        """A customer whose consent is still to come is this attempt's own, so that no other can record it first."""
        customer = self.drill.customer(party)
        return customer.owner if customer.consent == "on_file" else f"{customer.owner} ({self.reference})"

    def price_text(self, ticks_away: int = 0) -> str:
        return to_decimal(self.price + ticks_away, self.drill.contract.tick)

    def shown_price(self, ticks: int) -> str:
        return show_ticks(ticks, self.drill.contract.tick, self.drill.contract.display)

    def share(self, percent: int) -> int:
        return self.quantity * percent // 100
