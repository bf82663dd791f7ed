"""What has been committed, for readers. The engine's own memory can be ahead of the database."""

from collections import deque
from collections.abc import Iterable, Mapping
from typing import TypeVar

from sqlalchemy import Connection

from app.core.controls.records import Correction, Halt, Stop, halt_of
from app.core.crossing.rulebook import Rulebook
from app.core.crossing.ticket import Ticket
from app.core.entries import Entry
from app.core.market.book import Book
from app.core.market.hours import STANDARD_SCHEDULES, Schedule
from app.core.market.instruments import Instrument, Priced
from app.core.market.orders import RFQ_BOARD_MICROS, CrossNotice, Order, Rfq, Trade
from app.core.records.imports import Import
from app.core.reference.account import Account
from app.core.reference.customer import Customer, Customers
from app.core.refusals import not_found
from app.core.state import Snapshot, State
from app.store.archive import StoredArchive
from app.store.trading import board_since

T = TypeVar("T")

_EMPTY = Book()


def _keep(records: dict[tuple[str, str], T], key: tuple[str, str], record: T, is_open: bool) -> None:
    if is_open:
        records[key] = record
    else:
        records.pop(key, None)


class View:
    def __init__(self, snapshot: Snapshot, connection: Connection, now: int) -> None:
        self.schedules = {each.name: each for each in (*STANDARD_SCHEDULES, *snapshot.schedules)}
        self.instruments = {each.symbol: each for each in snapshot.instruments}
        self.accounts = {each.id: each for each in snapshot.accounts}
        self.customers = Customers(snapshot.customers, (each.owner for each in snapshot.accounts))
        self.last_at, self.last_order_at = now, 0
        self.orders: dict[tuple[str, str], Order] = {}
        self.tickets = {each.key: each for each in snapshot.tickets}  # the unfinished ones
        self.halts = {each.key: each for each in snapshot.halts}
        self.stops = {each.key: each for each in snapshot.stops}
        self._books: dict[str, Book] = {}
        self._board = deque(board_since(connection, now - RFQ_BOARD_MICROS))
        self._staged: list[Instrument | Account] = []
        self._just_ended: dict[str, list[Instrument]] = {}
        for order in snapshot.orders:
            self._apply_order(order)

    def instrument(self, symbol: str) -> Instrument:
        if symbol not in self.instruments:
            raise not_found("live instrument", symbol, "symbol")
        return self.instruments[symbol]

    def listing_of(self, record: Priced) -> Instrument:
        """For a working order, or a fact just applied. Its own edition may be older, but has the same prices."""
        live = self.instruments.get(record.symbol)
        if live and live.edition == record.edition:
            return live
        known = (each for each in (*self._just_ended.get(record.symbol, ()), live) if each)
        return min((each for each in known if each.edition >= record.edition), key=lambda each: each.edition)

    def book(self, symbol: str) -> Book:
        return self._books.get(symbol, _EMPTY)

    def halt_of(self, instrument: Instrument) -> Halt | None:
        return halt_of(self.halts, instrument, self.instruments)

    def users_of(self, stop: Stop) -> tuple[str, ...]:
        """Those who may hear of it."""
        return (stop.name,) if stop.scope == "trader" else self.accounts[stop.name].users

    def stops_on(self, user: str) -> list[Stop]:
        return [each for each in self.stops.values() if user in self.users_of(each)]

    def traded_symbols(self) -> list[str]:
        return list(self._books)

    def board(self, now: int) -> list[Rfq | CrossNotice]:
        """The last minute's RFQs and cross notices, newest first."""
        self._expire_board(now)
        return list(reversed(self._board))

    def accounts_of(self, user: str) -> list[Account]:
        return sorted((each for each in self.accounts.values() if user in each.users), key=lambda each: each.id)

    def open_accounts_of(self, user: str) -> list[Account]:
        return [each for each in self.accounts_of(user) if not each.closed]

    def accounts_owned_by(self, owner: str) -> list[Account]:
        customer = self.customers.id_of(owner)
        return [each for each in self.accounts.values() if self.customers.id_of(each.owner) == customer]

    def rehearsal(self, rulebooks: Mapping[str, Rulebook], connection: Connection, now: int) -> State:
        """A state to put the engine's own checks to. It shares the view's records, so no command may run on it."""
        state = State(rulebooks, StoredArchive(connection))
        state.now, state.schedules, state.instruments = now, self.schedules, self.instruments
        state.accounts, state.customers, state.orders = self.accounts, self.customers, self.orders
        state.halts, state.stops = self.halts, self.stops
        for ticket in list(self.tickets.values()):
            state.open_tickets.setdefault(ticket.user, {})[ticket.id] = ticket
        return state

    def apply(self, entries: Iterable[Entry]) -> None:
        self._just_ended = {}
        for entry in entries:
            self.last_at = entry.at
            for fact in entry.facts:
                if isinstance(fact, Order):
                    self._apply_order(fact)
                    self.last_order_at = entry.at
                elif isinstance(fact, Trade):
                    continue
                elif isinstance(fact, Ticket):
                    _keep(self.tickets, fact.key, fact, fact.unfinished)
                elif isinstance(fact, Correction):
                    self._just_ended.setdefault(fact.trade.symbol, []).append(fact.instrument)
                elif isinstance(fact, Halt):
                    _keep(self.halts, fact.key, fact, fact.in_force)
                elif isinstance(fact, Stop):
                    _keep(self.stops, fact.key, fact, fact.in_force)
                elif isinstance(fact, Rfq | CrossNotice):
                    self._expire_board(fact.at)
                    self._board.append(fact)
                elif isinstance(fact, Schedule):
                    self.schedules[fact.name] = fact
                elif isinstance(fact, Instrument | Account):
                    self._stage_or_list(fact)
                elif isinstance(fact, Customer):
                    self.customers.put(fact)
                elif isinstance(fact, Import):
                    self._list([each for each in self._staged if each.batch == fact.batch])
                    self._staged = []

    def _expire_board(self, now: int) -> None:
        while self._board and self._board[0].at + RFQ_BOARD_MICROS <= now:
            self._board.popleft()

    def _apply_order(self, order: Order) -> None:
        book = self._books.get(order.symbol) or self._books.setdefault(order.symbol, Book())
        if old := self.orders.pop((order.user, order.id), None):
            book.side[old.side].remove(old)
        if order.remaining:
            self.orders[order.user, order.id] = order
            book.side[order.side].add(order)

    def _stage_or_list(self, record: Instrument | Account) -> None:
        if record.batch:
            if isinstance(record, Account) or record.is_live:
                self._staged.append(record)
        else:
            self._list([record])

    def _list(self, records: list[Instrument | Account]) -> None:
        for record in records:
            if isinstance(record, Instrument):
                self._hold(record)
            else:
                self.accounts[record.id] = record
                self.customers.meet(record.owner)

    def _hold(self, instrument: Instrument) -> None:
        symbol, held = instrument.symbol, self.instruments.get(instrument.symbol)
        if held and (held.edition == instrument.edition) != instrument.is_live:
            self._just_ended.setdefault(symbol, []).append(held)
        if instrument.is_live:
            self.instruments[symbol] = instrument
        elif held and held.edition == instrument.edition:
            del self.instruments[symbol]
            self._books.pop(symbol, None)
