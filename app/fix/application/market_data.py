"""The public market: books, trades, halts, RFQs and cross notices. None of it is kept to be sent again."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from app.core.controls.records import Correction, Halt, halt_of
from app.core.entries import Entry
from app.core.market.instruments import Priced
from app.core.market.orders import CrossNotice, Order, Rfq, Trade
from app.core.market.prices import to_decimal
from app.core.refusals import Refused, not_found
from app.core.state import State
from app.fix.application.instrument_tags import check_description
from app.fix.application.reports import business_reject, text_of
from app.fix.application.tag_checks import check_tags
from app.fix.session.message_store import MessageStore
from app.fix.wire.application_values import (
    EVERY_SYMBOL,
    BusinessRejectReason,
    MsgType,
)
from app.fix.wire.codec import Body, encode, timestamp
from app.fix.wire.dictionary import Message
from app.fix.wire.routing import return_address
from app.fix.wire.tags import Tag

MAX_LEVELS = 20
MAX_SUBSCRIPTIONS = 1000


# MDEntryType
_BID = "0"
_OFFER = "1"
_TRADE = "2"

# SubscriptionRequestType
_SUBSCRIBE = "1"
_UNSUBSCRIBE = "2"

# MDUpdateAction
_NEW = 0
_CHANGE = 1
_DELETE = 2

# MDReqRejReason
_UNKNOWN_SYMBOL = "0"
_DUPLICATE_REQUEST = "1"
_INSUFFICIENT_BANDWIDTH = "2"
_UNSUPPORTED_DEPTH = "5"
_UNSUPPORTED_AGGREGATED_BOOK = "7"
_UNSUPPORTED_ENTRY_TYPE = "8"


# SecurityTradingStatus
_HALT = 2
_RESUME = 3

_INCREMENTAL = 1  # MDUpdateType

Levels = dict[tuple[str, str], int]  # lots, by MDEntryType and price


@dataclass
class Subscription:
    user: str
    request: str
    symbol: str
    types: frozenset[str]
    depth: int
    incremental: bool
    address: bytes
    sent: Levels = field(default_factory=dict)
    last_trade: Trade | None = None


class Listener(NamedTuple):
    """A subscription to RFQs."""

    user: str
    request: str
    symbols: frozenset[str]
    address: bytes


class MarketData:
    def __init__(self, state: State, messages: MessageStore) -> None:
        self._state, self._messages = state, messages
        self._requests: dict[str, dict[str, list[Subscription]]] = {}  # by user and MDReqID
        self._watching: dict[str, list[Subscription]] = {}
        self._listening: dict[str, dict[str, Listener]] = {}  # by user and RFQReqID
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
        address = return_address(request)
        if request[Tag.SUBSCRIPTION_REQUEST_TYPE] == _UNSUBSCRIBE and name in mine:
            self._drop(mine.pop(name))
            return
        if fault := self._fault(request, mine, symbols, types):
            reason, text = fault
            body = [(Tag.MD_REQ_ID, name), (Tag.MD_REQ_REJ_REASON, reason), (Tag.TEXT, text)]
            self._messages.send(user, MsgType.MARKET_DATA_REQUEST_REJECT, address + encode(body))
            return
        for symbol in symbols:
            wanted = Subscription(
                user=user,
                request=name,
                symbol=symbol,
                types=types,
                depth=min(int(request[Tag.MARKET_DEPTH]) or MAX_LEVELS, MAX_LEVELS),
                incremental=int(request.get(Tag.MD_UPDATE_TYPE, _INCREMENTAL)) == _INCREMENTAL,
                address=address,
                last_trade=self._last_trade(symbol) if _TRADE in types else None,
            )
            self._send_snapshot(wanted, self._levels(wanted))
            if request[Tag.SUBSCRIPTION_REQUEST_TYPE] == _SUBSCRIBE:
                mine.setdefault(name, []).append(wanted)
                self._watching.setdefault(symbol, []).append(wanted)
        self._send_halts(user, dict.fromkeys(symbols, address))

    def listen(self, user: str, request: Message) -> None:
        """RFQRequest."""
        name = request[Tag.RFQ_REQ_ID]
        mine = self._listening.setdefault(user, {})
        symbols = frozenset(each[Tag.SYMBOL] for each in request.groups[Tag.NO_RELATED_SYM])
        unknown = sorted(each for each in symbols if each not in self._state.instruments and each not in EVERY_SYMBOL)
        if request.get(Tag.SUBSCRIPTION_REQUEST_TYPE) == _UNSUBSCRIBE:
            mine.pop(name, None)
        elif unknown:
            self._reject(user, request, BusinessRejectReason.UNKNOWN_SECURITY, _unknown(unknown[0]))
        elif not symbols or sum(len(each.symbols) for each in mine.values()) + len(symbols) > MAX_SUBSCRIPTIONS:
            self._reject(
                user, request, BusinessRejectReason.OTHER, f"invalid: Name 1 to {MAX_SUBSCRIPTIONS} symbols, or *."
            )
        elif fault := self._tag_fault(request):
            self._reject(user, request, BusinessRejectReason.OTHER, fault)
        else:
            mine[name] = Listener(user, name, symbols, return_address(request))
            self._send_halts(user, dict.fromkeys(symbols, mine[name].address))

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
                for listener in self._listeners(fact.symbol):
                    body = [
                        (Tag.QUOTE_REQ_ID, fact.id),
                        (Tag.RFQ_REQ_ID, listener.request),
                        (Tag.NO_RELATED_SYM, 1),
                        (Tag.SYMBOL, fact.symbol),
                        (Tag.ORDER_QTY, fact.quantity),
                    ]
                    self._messages.send(listener.user, MsgType.QUOTE_REQUEST, listener.address + encode(body))
            elif type(fact) is CrossNotice:
                self._send_notice(fact)
            elif type(fact) is Halt:
                for user in self._requests.keys() | self._listening.keys():
                    self._send_halts(user, self._addresses_by_symbol(user))

    def send_changes(self) -> None:
        """Only a book that differs is sent: a message for an unchanged one would betray a private order."""
        changed, self._changed = self._changed, {}
        for each in (each for symbol in changed for each in self._watching.get(symbol, ())):
            if (levels := self._levels(each)) == each.sent:
                continue
            if not each.incremental:
                self._send_snapshot(each, levels)
                continue
            steps: list[tuple[int, tuple[str, str], int | None]] = []
            steps += [(_DELETE, key, None) for key in each.sent if key not in levels]
            for key, size in levels.items():
                if each.sent.get(key) != size:
                    steps.append((_CHANGE if key in each.sent else _NEW, key, size))
            entries = [
                [
                    (Tag.MD_UPDATE_ACTION, how),
                    (Tag.MD_ENTRY_TYPE, side),
                    (Tag.SYMBOL, each.symbol),
                    (Tag.MD_ENTRY_PX, price),
                    (Tag.MD_ENTRY_SIZE, lots),
                ]
                for how, (side, price), lots in steps
            ]
            each.sent = levels
            self._send(each, MsgType.MARKET_DATA_INCREMENTAL_REFRESH, _group(entries))

    def _fault(
        self, request: Message, mine: dict[str, list[Subscription]], symbols: list[str], types: frozenset[str]
    ) -> tuple[str | None, str | None] | None:
        """MDReqRejReason, and the text."""
        if request[Tag.SUBSCRIPTION_REQUEST_TYPE] == _UNSUBSCRIBE:
            return None, "not_found: No subscription has that MDReqID."
        if request[Tag.MD_REQ_ID] in mine:
            return _DUPLICATE_REQUEST, "duplicate_id: A subscription has that MDReqID."
        if unknown := next((each for each in symbols if each not in self._state.instruments), None):
            return _UNKNOWN_SYMBOL, _unknown(unknown)
        if not symbols or sum(map(len, mine.values())) + len(symbols) > MAX_SUBSCRIPTIONS:
            return _INSUFFICIENT_BANDWIDTH, f"invalid: A session may watch 1 to {MAX_SUBSCRIPTIONS} books."
        if int(request[Tag.MARKET_DEPTH]) < 0:
            return _UNSUPPORTED_DEPTH, "invalid: MarketDepth cannot be negative."
        if not types or not types <= {_BID, _OFFER, _TRADE}:
            return _UNSUPPORTED_ENTRY_TYPE, "invalid: Ask for bids, offers or trades."
        if request.get(Tag.AGGREGATED_BOOK) == "N":
            return _UNSUPPORTED_AGGREGATED_BOOK, "invalid: Books are by price, so AggregatedBook (266) cannot be N."
        if fault := self._tag_fault(request):
            return None, fault
        return None

    def _tag_fault(self, request: Message) -> str | None:
        try:
            check_tags(request)
            for each in request.groups[Tag.NO_RELATED_SYM]:
                check_description(each, each[Tag.SYMBOL], self._state.instruments)
        except Refused as refused:
            return text_of(refused.refusal)
        return None

    def _reject(self, user: str, request: Message, reason: int, text: str | None) -> None:
        self._messages.send(user, MsgType.BUSINESS_MESSAGE_REJECT, business_reject(request, reason, text))

    def _last_trade(self, symbol: str) -> Trade | None:
        """A symbol that has been listed again does not inherit the earlier contract's trades."""
        trade, instrument = self._state.last_trade(symbol), self._state.instruments.get(symbol)
        if trade and instrument and (trade.edition == instrument.edition or trade.at >= instrument.listed_at):
            return trade
        return None

    def _addresses_by_symbol(self, user: str) -> dict[str, bytes]:
        addresses = {}
        for listener in self._listening.get(user, {}).values():
            addresses.update(dict.fromkeys(listener.symbols, listener.address))
        for subscriptions in self._requests.get(user, {}).values():
            addresses.update({each.symbol: each.address for each in subscriptions})
        return addresses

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

    def _listeners(self, symbol: str) -> Iterator[Listener]:
        """At most one for each user."""
        for requests in self._listening.values():
            matching = (each for each in requests.values() if not each.symbols.isdisjoint((symbol, *EVERY_SYMBOL)))
            if listener := next(matching, None):
                yield listener

    def _send_snapshot(self, wanted: Subscription, levels: Levels) -> None:
        wanted.sent = levels
        entries: list[Body] = [
            [(Tag.MD_ENTRY_TYPE, side), (Tag.MD_ENTRY_PX, price), (Tag.MD_ENTRY_SIZE, lots)]
            for (side, price), lots in levels.items()
        ]
        if wanted.last_trade:
            entries.append([(Tag.MD_ENTRY_TYPE, _TRADE), *self._terms_of(wanted.last_trade)])
        self._send(wanted, MsgType.MARKET_DATA_SNAPSHOT_FULL_REFRESH, [(Tag.SYMBOL, wanted.symbol), *_group(entries)])

    def _send_trade(self, trade: Trade) -> None:
        for each in self._watching.get(trade.symbol, ()):
            if _TRADE in each.types:
                each.last_trade = self._last_trade(trade.symbol) if trade.cancelled else trade
                entry = [
                    (Tag.MD_UPDATE_ACTION, _DELETE if trade.cancelled else _NEW),
                    (Tag.MD_ENTRY_TYPE, _TRADE),
                    (Tag.MD_ENTRY_ID, trade.id),
                    (Tag.SYMBOL, trade.symbol),
                    *self._terms_of(trade),
                ]
                self._send(each, MsgType.MARKET_DATA_INCREMENTAL_REFRESH, _group([entry]))

    def _terms_of(self, trade: Trade) -> Body:
        day, _, time = timestamp(trade.at).partition("-")
        return [
            (Tag.MD_ENTRY_PX, to_decimal(trade.price, self.tick_of(trade))),
            (Tag.MD_ENTRY_SIZE, trade.quantity),
            (Tag.MD_ENTRY_DATE, day),
            (Tag.MD_ENTRY_TIME, time),
        ]

    def _send_notice(self, notice: CrossNotice) -> None:
        addresses = {each.user: each.address for each in self._watching.get(notice.symbol, ())}
        for listener in self._listeners(notice.symbol):
            addresses.setdefault(listener.user, listener.address)
        about = [
            (Tag.ORIG_TIME, timestamp(notice.at)),
            (Tag.HEADLINE, "Cross committed"),
            (Tag.NO_RELATED_SYM, 1),
            (Tag.SYMBOL, notice.symbol),
            (Tag.NO_LINES_OF_TEXT, 1),
            (Tag.TEXT, f"A cross is committed in {notice.symbol}."),
        ]
        for user, address in addresses.items():
            self._messages.send(user, MsgType.NEWS, address + encode(about))

    def _send_halts(self, user: str, addresses: dict[str, bytes]) -> None:
        """`addresses` has the symbols that the user follows."""
        listed, halts = self._state.instruments, self._state.halts
        for every in addresses.keys() & EVERY_SYMBOL:
            addresses = dict.fromkeys(listed, addresses[every]) | addresses
        for symbol, address in addresses.items():
            halted = symbol in listed and halt_of(halts, listed[symbol], listed) is not None
            if halted != ((user, symbol) in self._halted):
                self._halted ^= {(user, symbol)}
                body = [
                    (Tag.SYMBOL, symbol),
                    (Tag.UNSOLICITED_INDICATOR, "Y"),
                    (Tag.SECURITY_TRADING_STATUS, _HALT if halted else _RESUME),
                ]
                self._messages.send(user, MsgType.SECURITY_STATUS, address + encode(body))

    def _send(self, wanted: Subscription, kind: str, body: Body) -> None:
        self._messages.send(wanted.user, kind, wanted.address + encode([(Tag.MD_REQ_ID, wanted.request), *body]))


def _group(entries: Sequence[Body]) -> Body:
    return [(Tag.NO_MD_ENTRIES, len(entries)), *(pair for entry in entries for pair in entry)]


def _unknown(symbol: str) -> str | None:
    return text_of(not_found("live instrument", symbol[:200]).refusal)
