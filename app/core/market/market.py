"""One instrument's book, with the checks that every order in it must pass."""

from functools import partial
from zoneinfo import ZoneInfo

from app.core.market.book import Book
from app.core.market.bounds import tradable_ticks
from app.core.market.hours import Schedule
from app.core.market.instruments import Instrument
from app.core.memo import Memo
from app.core.refusals import Refusal, Refused
from app.core.times import NEVER, to_datetime

_PRICES_KEPT = 256


def ended_refusal(instrument: Instrument) -> Refused:
    when = "was delisted" if instrument.status == "delisted" else "has expired"
    return Refused("contract_expired", f"{instrument.symbol} {when}.", "Choose a live contract.", field="symbol")


def closed_refusal(instrument: Instrument, schedule: Schedule, now: int) -> Refused:
    opens = schedule.open_period(now)[0]
    when = "" if opens == NEVER else f"It opens {to_datetime(opens, ZoneInfo(schedule.zone)):%a %d %b %H:%M %Z}."
    return Refused("market_closed", f"The market in {instrument.symbol} is closed.", when)


class Market:
    __slots__ = ("book", "closes_at", "halt", "instrument", "schedule", "ticks")

    def __init__(self, instrument: Instrument, schedule: Schedule) -> None:
        self.book = Book()
        self.halt: Refusal | None = None
        self.adopt(instrument)
        self.follow(schedule)

    def adopt(self, instrument: Instrument) -> None:
        self.instrument = instrument
        self.ticks = Memo(partial(tradable_ticks, instrument=instrument), _PRICES_KEPT)  # by a price's text

    def follow(self, schedule: Schedule) -> None:
        self.schedule = schedule
        self.closes_at = -NEVER  # the end of the period last found open; time only moves forward

    def obey(self, halt: Refusal | None) -> None:
        self.halt, self.closes_at = halt, -NEVER

    def check_open(self, now: int) -> None:
        if now >= self.closes_at:
            if self.halt:
                raise Refused.of(self.halt)
            opens, closes = self.schedule.open_period(now)
            if now < opens:
                raise closed_refusal(self.instrument, self.schedule, now)
            self.closes_at = closes
