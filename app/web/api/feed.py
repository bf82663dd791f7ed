"""The JSON feed: the public market, and the caller's own orders, fills and tickets."""

import asyncio
from collections.abc import Iterable

from app.core.controls.records import Correction, Halt, Stop
from app.core.crossing.ticket import Ticket
from app.core.entries import Entry, Fact
from app.core.fields import SIDES
from app.core.market.orders import CrossNotice, Depth, Order, Rfq, Trade
from app.desk.desk import Desk
from app.store.rows import encode
from app.store.trading import Fill
from app.web.api.shaper import Shaper
from app.web.live.outbox import TRY_AGAIN, Outbox

LEVELS = 20
_REST_SECONDS = 0.05


def _message(kind: str, data: object) -> str:
    return encode({"type": kind, "data": data})


class Feed:
    def __init__(self, desk: Desk) -> None:
        self._desk = desk
        self._symbols: dict[Outbox, frozenset[str]] = {}  # none named means all
        self._by_user: dict[str, set[Outbox]] = {}
        self._sent: dict[str, Depth] = {}
        self._resting: set[str] = set()  # books sent a moment ago; their next changes go together

    def join(self, outbox: Outbox, symbols: frozenset[str]) -> None:
        view, user = self._desk.view, outbox.identity.name
        shape = Shaper(view)
        depths = {symbol: view.book(symbol).depth(LEVELS) for symbol in symbols or view.traded_symbols()}
        snapshot = {
            "books": {
                symbol: shape.book(symbol, depth) for symbol, depth in depths.items() if symbols or depth != Depth()
            },
            "notices": [
                shape.notice(each)
                for each in view.board(self._desk.clock.now())
                if not symbols or each.symbol in symbols
            ],
            "orders": [shape.order(order) for order in view.orders.values() if order.user == user],
            "halts": [shape.halt(each) for each in view.halts.values()],
            "stops": [shape.stop(each) for each in view.stops_on(user)],
        }
        outbox.put(_message("snapshot", snapshot))
        for symbol in self._resting:
            self._send_book(symbol)  # so that old and new watchers start from the same book
        self._sent |= depths
        self._symbols[outbox] = symbols
        self._by_user.setdefault(user, set()).add(outbox)

    def leave(self, outbox: Outbox) -> None:
        if self._symbols.pop(outbox, None) is not None:
            self._by_user[outbox.identity.name].discard(outbox)
        if not self._symbols:
            self._sent.clear()

    def committed(self, entries: list[Entry]) -> None:
        if not self._symbols:
            return
        shape, facts = Shaper(self._desk.view), [fact for entry in entries for fact in entry.facts]
        for fact in facts:
            self._tell(shape, fact)
        for symbol in dict.fromkeys(fact.symbol for fact in facts if isinstance(fact, Order)):
            if symbol not in self._resting:
                self._send_and_rest(symbol)

    def status_changed(self) -> None:
        """A recovery can void waits and expire orders, so its watchers start again from a snapshot."""
        if self._desk.status == "ready":
            for outbox in self._symbols:
                outbox.close(TRY_AGAIN, "The desk has recovered. Connect again for a fresh snapshot.")

    def _tell(self, shape: Shaper, fact: Fact) -> None:
        if isinstance(fact, Order):
            if theirs := self._by_user.get(fact.user):
                _put(theirs, _message("order", shape.order(fact)))
        elif isinstance(fact, Trade):
            _put(self._watchers(fact.symbol), _message("trade", shape.trade(fact)))
            for side in SIDES:
                if theirs := self._by_user.get(fact.side(side).user):
                    _put(theirs, _message("fill", shape.fill(Fill(fact, side))))
        elif isinstance(fact, Rfq | CrossNotice):
            notice = shape.notice(fact)
            _put(self._watchers(fact.symbol), _message(notice.type, notice))
        elif isinstance(fact, Ticket):
            brokers = [each for each in self._by_user.get(fact.user, ()) if each.identity.role == "broker"]
            _put(brokers, _message("ticket", shape.ticket(fact)))
        elif isinstance(fact, Halt):
            _put(self._symbols, _message("halt", shape.halt(fact)))
        elif isinstance(fact, Stop):
            _put(self._of(self._desk.view.users_of(fact)), _message("stop", shape.stop(fact)))
        elif isinstance(fact, Correction):
            self._tell_correction(shape, fact)

    def _tell_correction(self, shape: Shaper, correction: Correction) -> None:
        """Each hears of their own side and their own account alone."""
        trade, side, was = correction.trade, correction.side, correction.moved_from
        if side and was:
            accounts, new = self._desk.view.accounts, trade.side(side).account
            _put(
                self._of({was.user, *accounts[was.account].users}),
                _message("fill_moved", shape.move(trade, side, was.account, "out")),
            )
            _put(self._of(accounts[new].users), _message("fill_moved", shape.move(trade, side, new, "in")))
            return
        _put(self._watchers(trade.symbol), _message("trade_cancelled", shape.trade(trade)))
        for each in SIDES:
            user = trade.side(each).user
            _put(self._of([user]), _message("fill_cancelled", shape.fill(Fill(trade, each, is_moved=True), user)))

    def _of(self, users: Iterable[str]) -> list[Outbox]:
        return [outbox for user in users for outbox in self._by_user.get(user, ())]

    def _send_and_rest(self, symbol: str) -> None:
        if self._send_book(symbol):
            self._resting.add(symbol)
            asyncio.get_running_loop().call_later(_REST_SECONDS, self._send_and_rest, symbol)
        else:
            self._resting.discard(symbol)

    def _send_book(self, symbol: str) -> bool:
        """Only if it differs: a message for an unchanged book would betray a private order."""
        depth = self._desk.view.book(symbol).depth(LEVELS)
        if self._sent.get(symbol, Depth()) == depth:
            return False
        self._sent[symbol] = depth
        book = Shaper(self._desk.view).book(symbol, depth)
        text = _message("book", {"symbol": symbol, "bids": book.bids, "offers": book.offers})
        for outbox in self._watchers(symbol):
            outbox.put(text, ("book", symbol))
        return True

    def _watchers(self, symbol: str) -> list[Outbox]:
        return [outbox for outbox, symbols in self._symbols.items() if not symbols or symbol in symbols]


def _put(outboxes: Iterable[Outbox], text: str) -> None:
    for outbox in outboxes:
        outbox.put(text)
