"""Simulated market makers. They see the public market and send ordinary commands, as any trader does."""

import asyncio
import random
import secrets
from collections.abc import Callable, Iterator
from decimal import Decimal
from itertools import islice

from app.core import commands as c
from app.core.crossing.foresight import refusal_of
from app.core.fields import SIDES, Side, TimeInForce
from app.core.market.bounds import tradable_ticks
from app.core.market.instruments import Instrument
from app.core.market.orders import CrossNotice, Rfq
from app.core.market.prices import to_decimal
from app.core.market.volatility import Terms, implied, option_price
from app.core.reference.underlying import underlying_of
from app.core.times import DAY, SECOND
from app.demo.contracts import sample_price
from app.desk.desk import Desk
from app.desk.view import View
from app.desk.writer import Request
from app.text.strategies import strike_of

MAKERS = {"maker-one": "MM-ONE", "maker-two": "MM-TWO"}
TAKER, TAKER_ACCOUNT = "simulated-flow", "FLOW"
_HALF_SPREAD, _LEVELS, _OPTION_LEVELS, _WANDER = 2, 5, 2, 6
_ANSWER_AFTER, _ANSWER_FOR = 2 * SECOND, 36 * SECOND
_ANSWER = "answer"
_DECAYS_FOR = 20 * DAY


class Makers:
    """Decides what to send. The caller sends it, on real or simulated time."""

    def __init__(self, chance: random.Random) -> None:
        self._chance = chance
        self._drift: dict[str, int] = {}
        self._futures: dict[tuple[str, str, str | None], str] = {}
        self._answering_until: dict[str, int] = {}
        self._answered: set[Rfq | CrossNotice] = set()

    def fair(self, view: View, symbol: str) -> int | None:
        if (instrument := view.instruments.get(symbol)) is None:
            return None
        if instrument.legs and instrument.crosses_as == "option":
            legs = [(leg, self.fair(view, leg.symbol)) for leg in instrument.legs if leg.ratio]
            values = [leg.weight * x * Decimal(view.instruments[leg.symbol].tick) for leg, x in legs if x is not None]
            return int(sum(values) / Decimal(instrument.tick)) if len(values) == len(legs) else None
        if (price := _starting_price(instrument)) is None:
            return None
        if instrument.right:
            return max(1, round(self._option_price(view, instrument, price) / Decimal(instrument.tick)))
        return int(price / Decimal(instrument.tick)) + self._drift.get(symbol, 0)

    def _option_price(self, view: View, option: Instrument, starting: Decimal) -> Decimal:
        """It follows its future at the volatility of its starting price, so that the chain's figures hang together."""
        future = self._future_of(view, option)
        if future is None or option.right is None or (level := _starting_price(future)) is None:
            return starting
        moved = level + self._drift.get(future.symbol, 0) * Decimal(future.tick)
        terms = Terms("black", option.right, float(strike_of(option)), float(level))
        # The starting price holds until the last weeks, and then decays. Those weeks are the unit of time here.
        if moved <= 0 or (found := implied(terms, float(starting), 1)) is None:
            return starting
        left = min(1, max(0, option.stops_at - view.last_at) / _DECAYS_FOR)
        return Decimal(option_price(terms._replace(future=float(moved)), found.volatility, left))

    def _future_of(self, view: View, option: Instrument) -> Instrument | None:
        """Looked for once a series, since an imported market can list many thousands of strikes."""
        series = (option.contracts[0].product, option.month, option.underlying_symbol)
        if series not in self._futures:
            future = underlying_of(option, view.instruments)
            self._futures[series] = future.symbol if future else ""
        return view.instruments.get(self._futures[series])

    def requote(self, view: View, symbol: str, now: int) -> Iterator[Request]:
        """The market holds still while an RFQ is being answered."""
        answering, drift = now < self._answering_until.get(symbol, 0), self._drift.get(symbol, 0)
        if not answering and self._chance.random() < 0.06:
            self._drift[symbol] = drift + (1 if self._chance.uniform(-_WANDER, _WANDER) > drift else -1)
        if (fair := self.fair(view, symbol)) is None:
            return
        instrument = view.instruments[symbol]
        levels = range(_OPTION_LEVELS if instrument.crosses_as == "option" else _LEVELS)
        prices = ((side, fair + (_HALF_SPREAD + n) * (-1 if side == "buy" else 1)) for side in SIDES for n in levels)
        wanted = {(side, price) for side, price in prices if _is_tradable(price, instrument)}
        kept = []
        for order in view.book(symbol).orders():
            if order.user in MAKERS and not (answering and order.id.startswith(_ANSWER)):
                if (order.side, order.price) in wanted:
                    wanted.remove((order.side, order.price))
                    kept.append(order)
                else:
                    yield Request(order.user, c.CancelOrder(order.id))
        for side, price in sorted(wanted):
            yield self.order(view, self._chance.choice(list(MAKERS)), symbol, side, price, self._size())
        if kept:
            order = self._chance.choice(kept)
            price_text = to_decimal(order.price, view.instruments[symbol].tick)
            yield Request(order.user, c.AmendOrder(order.id, price_text, order.filled + self._size()))
        if not answering and self._chance.random() < 0.15:
            side = self._chance.choice(SIDES)
            price = fair + (_HALF_SPREAD if side == "buy" else -_HALF_SPREAD)
            yield self.order(view, TAKER, symbol, side, price, self._chance.randint(1, 12), "fak")

    def answer(self, view: View, now: int) -> Iterator[Request]:
        """A tighter market, in modest size, a moment after each RFQ or cross notice."""
        board = view.board(now)
        self._answered.intersection_update(board)
        for notice in board:
            symbol = notice.symbol
            if notice in self._answered or (fair := self.fair(view, symbol)) is None:
                continue
            self._answering_until[symbol] = max(notice.at + _ANSWER_FOR, self._answering_until.get(symbol, 0))
            if now - notice.at >= _ANSWER_AFTER:
                self._answered.add(notice)
                for side, price in zip(SIDES, (fair - 1, fair), strict=True):
                    lots = self._chance.choice((10, 20, 30))
                    yield self.order(view, "maker-one", symbol, side, price, lots, prefix=_ANSWER)

    def order(
        self,
        view: View,
        user: str,
        symbol: str,
        side: Side,
        price: int,
        lots: int,
        life: TimeInForce = "day",
        prefix: str = "quote",
    ) -> Request:
        text, account = to_decimal(price, view.instruments[symbol].tick), MAKERS.get(user, TAKER_ACCOUNT)
        return Request(user, c.PlaceOrder(f"{prefix}-{secrets.token_hex(6)}", account, symbol, side, text, lots, life))

    def _size(self) -> int:
        return 5 * self._chance.randint(3, 24)


def _starting_price(instrument: Instrument) -> Decimal | None:
    return Decimal(instrument.reference_price) if instrument.reference_price else sample_price(instrument)


def _is_tradable(ticks: int, instrument: Instrument) -> bool:
    return refusal_of(lambda: tradable_ticks(to_decimal(ticks, instrument.tick), instrument)) is None


async def run_makers(desk: Desk, watched: Callable[[], bool]) -> None:
    """With nobody watching they slow down, since every quote stays in the journal."""
    chance = random.Random()
    makers, turn = Makers(chance), 0
    while True:
        turn += 1
        if desk.ready and desk.view.instruments:
            view, now = desk.view, desk.clock.now()
            symbols = list(view.instruments)
            empty = (
                each for each in symbols if not view.book(each).offers.best and makers.fair(view, each) is not None
            )
            due = list(islice(empty, 100))
            if watched() or turn % 4 == 0:
                due += [*symbols[:1], *chance.choices(symbols[:20], k=2)] if watched() else symbols[:1]
                if watched():
                    due.append(symbols[turn % len(symbols)])
            requests = [*makers.answer(view, now)]
            requests += [request for symbol in dict.fromkeys(due) for request in makers.requote(view, symbol, now)]
            # A quote may be filled, or the desk recovering, by the time its command arrives.
            await asyncio.gather(*(desk.submit(*request) for request in requests), return_exceptions=True)
        await asyncio.sleep(0.5)
