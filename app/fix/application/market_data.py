"""The public market: books, trades, halts, RFQs and cross notices. None of it is kept to be sent again."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from app.core.controls.records import Correction, Halt, halt_of
from app.core.entries import Entry
from app.core.market.instruments import Priced
from app.core.market.orders import CrossNotice, Order, Rfq, Trade
from app.core.market.prices import to_decimal
from app.core.refusals import not_found
from app.core.state import State
from app.fix.application.reports import business_reject, text_of
from app.fix.session.message_store import MessageStore
from app.fix.wire.codec import Body, encode, timestamp
from app.fix.wire.dictionary import Message
from app.fix.wire.tags import Tag

MAX_LEVELS = 20
MAX_SUBSCRIPTIONS = 1000
_EVERY_SYMBOL = ("*", "[N/A]")
_BID, _OFFER, _TRADE = "012"

Levels = dict[tuple[str, str], int]  # lots, by MDEntryType and price


@dataclass
class Subscription:
    user: str
    request: str
    symbol: str
    types: frozenset[str]
    depth: int
    incremental: bool
    sent: Levels = field(default_factory=dict)


class MarketData:
    def __init__(self, state: State, messages: MessageStore) -> None:
        self._state, self._messages = state, messages
        self._requests: dict[str, dict[str, list[Subscription]]] = {}  # by user and MDReqID
        self._watching: dict[str, list[Subscription]] = {}
        self._listening: dict[str, dict[str, frozenset[str]]] = {}  # symbols, by user and RFQReqID
        self._halted: set[tuple[str, str]] = set()  # each user and symbol that was last told so
        self._changed: dict[str, None] = {}

    def tick_of(self, record: Priced) -> str:
        live = self._state.instruments.get(record.symbol)
        if live and live.edition == record.edition:
            return live.tick
        return (self._state.archive.edition(record.symbol, record.edition) or self._state.listing(record.symbol)).tick

    def subscribe(self, user: str, request: Message) -> None:
        """MarketDataRequest."""
        name, mine = request[Tag.MD_REQ_ID], self._requests.setdefault(user, {})
        symbols = list(dict.fromkeys(each[Tag.SYMBOL] for each in request.groups[Tag.NO_RELATED_SYM]))
        types = frozenset(each[Tag.MD_ENTRY_TYPE] for each in request.groups[Tag.NO_MD_ENTRY_TYPES])
        if request[Tag.SUBSCRIPTION_REQUEST_TYPE] == "2" and name in mine:
            self._drop(mine.pop(name))
        elif fault := self._fault(request, mine, symbols, types):
            self._messages.send(
                user, "Y", encode([(Tag.MD_REQ_ID, name), (Tag.MD_REQ_REJ_REASON, fault[0]), (Tag.TEXT, fault[1])])
            )
        else:
            depth, incremental = (
                min(int(request[Tag.MARKET_DEPTH]) or MAX_LEVELS, MAX_LEVELS),
                int(request.get(Tag.MD_UPDATE_TYPE, 1)) == 1,
            )
            new = [Subscription(user, name, symbol, types, depth, incremental) for symbol in symbols]
            for each in new:
                self._send_snapshot(each, self._levels(each))
            for each in mine.setdefault(name, new) if request[Tag.SUBSCRIPTION_REQUEST_TYPE] == "1" else ():
                self._watching.setdefault(each.symbol, []).append(each)
            self._send_halts(user, symbols)

    def listen(self, user: str, request: Message) -> None:
        """RFQRequest."""
        mine, symbols = (
            self._listening.setdefault(user, {}),
            frozenset(each[Tag.SYMBOL] for each in request.groups[Tag.NO_RELATED_SYM]),
        )
        unknown = sorted(each for each in symbols if each not in self._state.instruments and each not in _EVERY_SYMBOL)
        if request.get(Tag.SUBSCRIPTION_REQUEST_TYPE) == "2":
            mine.pop(request[Tag.RFQ_REQ_ID], None)
        elif unknown:
            self._messages.send(user, "j", business_reject(request, 2, _unknown(unknown[0])))
        elif not symbols or sum(map(len, mine.values())) + len(symbols) > MAX_SUBSCRIPTIONS:
            self._messages.send(
                user, "j", business_reject(request, 0, f"invalid: Name 1 to {MAX_SUBSCRIPTIONS} symbols, or *.")
            )
        else:
            mine[request[Tag.RFQ_REQ_ID]] = symbols
            self._send_halts(user, list(symbols))

    def leave(self, user: str) -> None:
        for subscriptions in self._requests.pop(user, {}).values():
            self._drop(subscriptions)
        self._listening.pop(user, None)
        self._halted = {each for each in self._halted if each[0] != user}

    def follow(self, entry: Entry) -> None:
        for fact in entry.facts if self._watching or self._listening else ():
            if type(fact) is Order and fact.symbol in self._watching:
                self._changed[fact.symbol] = None
            elif type(fact) is Trade:
                self._send_trade(fact)
            elif type(fact) is Correction and not fact.side:
                self._send_trade(fact.trade)
            elif type(fact) is Rfq:
                for user, name in self._listeners(fact.symbol):
                    body = [
                        (Tag.QUOTE_REQ_ID, fact.id),
                        (Tag.RFQ_REQ_ID, name),
                        (Tag.NO_RELATED_SYM, 1),
                        (Tag.SYMBOL, fact.symbol),
                        (Tag.ORDER_QTY, fact.quantity),
                    ]
                    self._messages.send(user, "R", encode(body))
            elif type(fact) is CrossNotice:
                self._send_notice(fact)
            elif type(fact) is Halt:
                for user in self._requests.keys() | self._listening.keys():
                    watched = [each.symbol for some in self._requests.get(user, {}).values() for each in some]
                    self._send_halts(
                        user, watched + [each for some in self._listening.get(user, {}).values() for each in some]
                    )

    def send_changes(self) -> None:
        """Only a book that differs is sent: a message for an unchanged one would betray a private order."""
        changed, self._changed = self._changed, {}
        for each in (each for symbol in changed for each in self._watching.get(symbol, ())):
            if (levels := self._levels(each)) == each.sent:
                continue
            if not each.incremental:
                self._send_snapshot(each, levels)
                continue
            steps = [(2, key, None) for key in each.sent if key not in levels]
            moved = [(int(key in each.sent), key, lots) for key, lots in levels.items() if each.sent.get(key) != lots]
            entries = [
                [
                    (Tag.MD_UPDATE_ACTION, how),
                    (Tag.MD_ENTRY_TYPE, side),
                    (Tag.SYMBOL, each.symbol),
                    (Tag.MD_ENTRY_PX, price),
                    (Tag.MD_ENTRY_SIZE, lots),
                ]
                for how, (side, price), lots in (*steps, *moved)
            ]
            each.sent = levels
            self._send(each, "X", [(Tag.NO_MD_ENTRIES, len(entries)), *(pair for entry in entries for pair in entry)])

    def _fault(
        self, request: Message, mine: dict[str, list[Subscription]], symbols: list[str], types: frozenset[str]
    ) -> tuple[str | None, str | None] | None:
        """MDReqRejReason, and the text."""
        if request[Tag.SUBSCRIPTION_REQUEST_TYPE] == "2":
            return None, "not_found: No subscription has that MDReqID."
        if request[Tag.MD_REQ_ID] in mine:
            return "1", "duplicate_id: A subscription has that MDReqID."
        if unknown := next((each for each in symbols if each not in self._state.instruments), None):
            return "0", _unknown(unknown)
        if not symbols or sum(map(len, mine.values())) + len(symbols) > MAX_SUBSCRIPTIONS:
            return "2", f"invalid: A session may watch 1 to {MAX_SUBSCRIPTIONS} books."
        if int(request[Tag.MARKET_DEPTH]) < 0:
            return "5", "invalid: MarketDepth cannot be negative."
        return None if types and types <= {_BID, _OFFER, _TRADE} else ("8", "invalid: Ask for bids, offers or trades.")

    def _drop(self, subscriptions: list[Subscription]) -> None:
        for each in subscriptions:
            self._watching[each.symbol].remove(each)
            if not self._watching[each.symbol]:
                del self._watching[each.symbol]

    def _levels(self, wanted: Subscription) -> Levels:
        if (market := self._state.markets.get(wanted.symbol)) is None:
            return {}
        depth, tick = market.book.depth(wanted.depth), market.instrument.tick
        sides = (
            (side, levels) for side, levels in ((_BID, depth.bids), (_OFFER, depth.offers)) if side in wanted.types
        )
        return {(side, to_decimal(price, tick)): lots for side, levels in sides for price, lots in levels}

    def _listeners(self, symbol: str) -> Iterator[tuple[str, str]]:
        for user, requests in self._listening.items():
            names = (name for name, symbols in requests.items() if not symbols.isdisjoint((symbol, *_EVERY_SYMBOL)))
            if name := next(names, None):
                yield user, name

    def _send_snapshot(self, wanted: Subscription, levels: Levels) -> None:
        wanted.sent = levels
        entries = (
            pair
            for (side, price), lots in levels.items()
            for pair in ((Tag.MD_ENTRY_TYPE, side), (Tag.MD_ENTRY_PX, price), (Tag.MD_ENTRY_SIZE, lots))
        )
        self._send(wanted, "W", [(Tag.SYMBOL, wanted.symbol), (Tag.NO_MD_ENTRIES, len(levels)), *entries])

    def _send_trade(self, trade: Trade) -> None:
        for each in self._watching.get(trade.symbol, ()):
            if _TRADE in each.types:
                day, _, time = timestamp(trade.at).partition("-")
                what = [
                    (Tag.MD_UPDATE_ACTION, 2 if trade.cancelled else 0),
                    (Tag.MD_ENTRY_TYPE, _TRADE),
                    (Tag.MD_ENTRY_ID, trade.id),
                    (Tag.SYMBOL, trade.symbol),
                ]
                terms = [
                    (Tag.MD_ENTRY_PX, to_decimal(trade.price, self.tick_of(trade))),
                    (Tag.MD_ENTRY_SIZE, trade.quantity),
                ]
                self._send(
                    each,
                    "X",
                    [(Tag.NO_MD_ENTRIES, 1), *what, *terms, (Tag.MD_ENTRY_DATE, day), (Tag.MD_ENTRY_TIME, time)],
                )

    def _send_notice(self, notice: CrossNotice) -> None:
        users = [each.user for each in self._watching.get(notice.symbol, ())]
        users += [user for user, _ in self._listeners(notice.symbol)]
        about = [
            (Tag.ORIG_TIME, timestamp(notice.at)),
            (Tag.HEADLINE, "Cross committed"),
            (Tag.NO_RELATED_SYM, 1),
            (Tag.SYMBOL, notice.symbol),
        ]
        for user in dict.fromkeys(users):
            self._messages.send(
                user,
                "B",
                encode([*about, (Tag.NO_LINES_OF_TEXT, 1), (Tag.TEXT, f"A cross is committed in {notice.symbol}.")]),
            )

    def _send_halts(self, user: str, symbols: list[str]) -> None:
        listed, halts = self._state.instruments, self._state.halts
        for symbol in dict.fromkeys(symbols if set(symbols).isdisjoint(_EVERY_SYMBOL) else listed):
            halted = symbol in listed and halt_of(halts, listed[symbol], listed) is not None
            if halted != ((user, symbol) in self._halted):
                self._halted ^= {(user, symbol)}
                self._messages.send(
                    user,
                    "f",
                    encode(
                        [
                            (Tag.SYMBOL, symbol),
                            (Tag.UNSOLICITED_INDICATOR, "Y"),
                            (Tag.SECURITY_TRADING_STATUS, 2 if halted else 3),
                        ]
                    ),
                )

    def _send(self, wanted: Subscription, kind: str, body: Body) -> None:
        self._messages.send(wanted.user, kind, encode([(Tag.MD_REQ_ID, wanted.request), *body]))


def _unknown(symbol: str) -> str | None:
    return text_of(not_found("live instrument", symbol[:200]).refusal)
