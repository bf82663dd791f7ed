"""Records that alerts, reconstructions and exports all look up. What can change is read as it stood at the time."""

from collections.abc import Collection, Mapping, Sequence
from functools import cached_property, partial
from typing import Any, TypeVar

import msgspec
from msgspec.structs import replace
from sqlalchemy import Connection
from sqlalchemy.exc import DBAPIError

from app.compliance.records.affiliations import Affiliations
from app.core.controls.records import Halt
from app.core.crossing.consent import Consent
from app.core.crossing.ticket import Ticket
from app.core.market.hours import STANDARD_SCHEDULES, Schedule
from app.core.market.instruments import Instrument, Priced
from app.core.market.orders import Order, Trade
from app.core.market.prices import to_decimal
from app.core.records.outside_reference import OutsideAccount
from app.core.records.settings import Setting
from app.core.records.users import Role, User
from app.core.reference.account import Account
from app.core.reference.customer import Customer, Customers
from app.core.reference.directory import Directory
from app.core.reference.product_map import ProductMap
from app.core.times import DAY, NEVER, month_of
from app.rulebooks.products import product_map_with
from app.store import history, outside_reference
from app.store.archive import StoredArchive
from app.store.contacts import find_contact, load_directory
from app.store.controls import corrections_since
from app.store.errors import UNREACHABLE
from app.store.history import first_entry, orders_entered, version_at, versions_of
from app.store.listings import Listings, editions_of, latest_listing, listings_numbered, listings_of
from app.store.reference import customer_records
from app.store.settings import product_changes
from app.store.ticket_names import ticket_names
from app.store.trading import find_own, find_ticket, ticket_entries

T = TypeVar("T")


class Lookups:
    def __init__(self, connection: Connection, known: Mapping[str, Instrument] | None = None) -> None:
        """`known` saves queries. It need not be complete."""
        self.connection = connection
        self._known = known or {}
        self._editions = Listings()
        self._versions: dict[tuple[type, str], list[tuple[int, Any]]] = {}
        self._by_symbol: dict[str, list[Instrument]] = {}
        self._latest: dict[str, Instrument | None] = {}
        self._accounts: dict[tuple[str, int], Account | None] = {}
        self._account_ids: dict[str, list[str]] = {}
        self._brokers_in_files: dict[str, str] = {}
        self._consents: dict[str, list[Consent]] = {}
        self._outside_accounts: dict[str, tuple[int, OutsideAccount] | None] = {}
        self._numbered: dict[str, list[Instrument]] = {}
        self._outside_listings: dict[str, list[Instrument]] = {}

    def go_on_after(self, error: Exception) -> None:
        """Raises it again if the database is at fault, since one record cannot be blamed for that."""
        if isinstance(error, UNREACHABLE):
            raise error
        if isinstance(error, DBAPIError) and self.connection.dialect.name != "sqlite":
            self.connection.rollback()  # PostgreSQL answers nothing more in a transaction that has had an error

    def instrument(self, record: Priced) -> Instrument:
        """The contract that the record was about."""
        if (record.symbol, record.edition) not in self._editions:
            self._editions |= listings_of(self.connection, self._known, [record])
        return self._editions.of(record)

    def listed(self, symbol: str) -> Instrument | None:
        """For a statement that has only a symbol to go by."""
        if symbol not in self._latest:
            self._latest[symbol] = self._known.get(symbol) or latest_listing(self.connection, symbol)
        return self._latest[symbol]

    def price(self, record: Order | Trade | Ticket) -> str:
        return to_decimal(record.price, self.instrument(record).tick)

    @cached_property
    def customers(self) -> Customers:
        """A name never passes to another customer, so today's identities hold for the past too."""
        return Customers(customer_records(self.connection))

    def keys(self, owners: Sequence[str]) -> tuple[list[str], list[str]]:
        """Those of each of two customers."""
        return self.customers.keys_of(owners[0]), self.customers.keys_of(owners[1])

    def account(self, account_id: str, seq: int) -> Account | None:
        if (account_id, seq) not in self._accounts:
            self._accounts[account_id, seq] = version_at(self.connection, Account, account_id, seq)
        return self._accounts[account_id, seq]

    def role(self, user: str, seq: int) -> Role | None:
        found = self._version(User, user, seq)
        return found.role if found else None

    def schedule(self, record: Priced, seq: int) -> Schedule:
        name = self.instrument(record).hours
        edited = self._version(Schedule, name, seq)
        return edited or next(each for each in STANDARD_SCHEDULES if each.name == name)

    def setting(self, name: str, kind: type[T], seq: int) -> T:
        found = self._version(Setting, name, seq)
        return msgspec.convert(found.value if found else {}, kind)

    def _version(self, kind: type[T], name: str, seq: int) -> T | None:
        """These seldom change and are asked about for every trade, so each one's past is read once."""
        if (kind, name) not in self._versions:
            self._versions[kind, name] = versions_of(self.connection, kind, name)
        return next((record for since, record in self._versions[kind, name] if since <= seq), None)

    @cached_property
    def affiliations(self) -> Affiliations:
        return Affiliations(history.every_version(self.connection, Customer))

    def affiliated(self, one: str, other: str, seq: int, at: int) -> bool:
        return self.affiliations.affiliated(self.customers.id_of(one), self.customers.id_of(other), seq, at)

    @cached_property
    def halt_changes(self) -> list[tuple[int, Halt]]:
        return history.halt_changes(self.connection)

    @cached_property
    def _brokers_and_house(self) -> tuple[set[str], list[str]]:
        users = history.every_version(self.connection, User)
        house = self.customers.keys_of(*history.house_owners(self.connection))
        return {each.name for _, each in users if each.role == "broker"}, house

    @cached_property
    def directory(self) -> Directory:
        return load_directory(self.connection)

    def broker_in_file(self, name: str | None) -> str | None:
        """An exchange knows a broker by an operator id, which may be one of a user's contacts."""
        if name and name not in self._brokers_in_files:
            contact = find_contact(self.connection, name)
            self._brokers_in_files[name] = contact.user if contact and contact.user else name
        return self._brokers_in_files[name] if name else None

    def was_a_broker(self, user: str, at: int) -> bool:
        return self.role(user, history.entry_at(self.connection, at)) == "broker"

    def is_for_the_house(self, order: Order, seq: int) -> bool:
        """Whether one of the desk's brokers entered it for a house account. A market maker's account is one too."""
        if self.role(order.user, seq) != "broker":
            return False
        account = self.account(order.account, seq)
        return account is not None and account.kind == "house"

    def accounts_ever_of(self, owner: str) -> list[str]:
        customer = self.customers.id_of(owner)
        if customer not in self._account_ids:
            keys = self.customers.keys_of(owner)
            outside = (
                name for each in outside_reference.accounts_of(self.connection, keys) for name in (each.id, each.key)
            )
            self._account_ids[customer] = [*history.accounts_ever_of(self.connection, keys), *dict.fromkeys(outside)]
        return self._account_ids[customer]

    def account_in_file(self, name: str | None, seq: int) -> Account | None:
        """The desk's own, or else one that only imported crosses use. A file's `mill` is taken for MILL, and back."""
        if not name:
            return None
        own = self.account(name, seq) or self.account(name.upper(), seq)
        return own or self.outside_account(name, seq) or self.account(name.lower(), seq)

    def outside_account(self, name: str, seq: int = NEVER) -> Account | None:
        """It has no past: a change to it is a correction. None if it was set up or corrected after this entry."""
        if name not in self._outside_accounts:
            found = outside_reference.find_account(self.connection, name)
            self._outside_accounts[name] = None if found and self.account(name, NEVER) else found
        if (found := self._outside_accounts[name]) is None or found[0] > seq:
            return None
        return replace(found[1].as_account, owner=self.customers.present_name(found[1].owner))

    def editions(self, symbol: str) -> list[Instrument]:
        """Oldest first."""
        self._read_editions([symbol])
        return self._by_symbol[symbol]

    def listing_at(self, symbol: str, moment: int) -> Instrument | None:
        """The contract that the symbol then stood for, or else the first that it came to stand for."""
        editions = self.editions(symbol)
        listed_at = max((each.listed_at for each in editions if each.listed_at <= moment), default=None)
        if listed_at is None:
            listed_at = min((each.listed_at for each in editions), default=None)
        return next((each for each in reversed(editions) if each.listed_at == listed_at), None)

    def listing_in_file(self, name: str, at: int) -> Instrument | None:
        """The desk's own, or else one that only imported crosses use, or else what the product map makes of it."""
        if name not in self._numbered:
            self._numbered[name] = [] if self.editions(name) else listings_numbered(self.connection, name)
        if own := _then_trading(self.editions(name) or self._numbered[name] or self.editions(name.upper()), at):
            return own
        if outside := self._outside_listing(name, at):
            # The exchange's id may have led to a symbol that the desk lists itself.
            return _then_trading(self.editions(outside.symbol) or self.editions(outside.symbol.upper()), at) or outside
        return self.product_map.instrument(name, at)

    @cached_property
    def product_map(self) -> ProductMap:
        return product_map_with(product_changes(self.connection))

    def _outside_listing(self, name: str, at: int) -> Instrument | None:
        if name not in self._outside_listings:
            self._outside_listings[name] = outside_reference.listings_named(self.connection, name)
        found = self._outside_listings[name]
        # One with no last trade time is taken to be over once its month is a year past.
        recent = [each for each in found if each.month >= month_of(at - 366 * DAY)]
        return _then_trading(recent[::-1], at) or _then_trading(found, at)

    def _read_editions(self, symbols: Collection[str]) -> None:
        if unread := [symbol for symbol in symbols if symbol not in self._by_symbol]:
            editions = editions_of(self.connection, unread)
            self._by_symbol.update((symbol, []) for symbol in unread)
            for each in sorted(editions, key=lambda each: each.edition):
                self._by_symbol[each.symbol].append(each)

    def trades_between(self, owners: Sequence[str], since: int, until: int) -> list[tuple[int, Trade]]:
        """As supervisors have left them, each with its entry, oldest first."""
        db, wanted = self.connection, self.customers.ids_of(owners)
        trades = {trade.id: (seq, trade) for seq, trade in history.trades_between(db, *self.keys(owners), since, until)}
        for correction in reversed(corrections_since(db, since, history.MOST_ROWS)):
            trade = correction.trade
            if since <= trade.at <= until:
                seq = trades[trade.id][0] if trade.id in trades else history.entry_at(db, trade.at)
                trades[trade.id] = seq, trade
        return [
            (seq, trade)
            for _, (seq, trade) in sorted(trades.items())
            if not trade.cancelled and self.customers.ids_of((trade.buy.owner, trade.sell.owner)) == wanted
        ]

    def ticket(self, user: str, ticket_id: str) -> Ticket | None:
        return find_ticket(self.connection, user, ticket_id)

    def ticket_name(self, user: str, ticket_id: str) -> str:
        """With its broker, as compliance reads it."""
        return ticket_names(self.connection, [(user, ticket_id)]).full_name(user, ticket_id)

    def ticket_before(self, user: str, ticket_id: str, seq: int) -> Ticket | None:
        """Today's ticket, if it had opened by then. Its parties and its communication never change."""
        opened = first_entry(self.connection, f"ticket:{user}:{ticket_id}")
        return self.ticket(user, ticket_id) if opened is not None and opened < seq else None

    def order_before(self, user: str, order_id: str, seq: int) -> Order | None:
        """Today's order, if it had been entered by then. Its account, owner, instrument and side never change."""
        order = find_own(self.connection, Order, user, order_id)
        if order and order.ticket:
            earlier = (entry for at, entry in ticket_entries(self.connection, user, order.ticket) if at < seq)
            known = any((each.user, each.id) == (user, order_id) for entry in earlier for each in entry.all(Order))
            return order if known else None
        return order if order and (first_entry(self.connection, f"order:{user}:{order_id}") or seq) < seq else None

    def consents_of(self, owner: str) -> list[Consent]:
        customer = self.customers.id_of(owner)
        if customer not in self._consents:
            found = StoredArchive(self.connection).consents_of(self.customers.keys_of(owner))
            self._consents[customer] = sorted(found, key=lambda each: (each.recorded_at, each.id))
        return self._consents[customer]

    def is_party(self, ticket: Ticket, owner: str) -> bool:
        return self.customers.id_of(owner) in self.customers.ids_of(ticket.owners)

    def is_house_party(self, ticket: Ticket, owner: str) -> bool:
        """Whether this is the house, on a ticket that puts it opposite a customer."""
        house = ticket.buyer if ticket.buyer.kind == "house" else ticket.seller
        return ticket.house_faces_customer and self.customers.same(house.owner, owner)

    def are_related(self, one: Priced, other: Priced) -> bool:
        return related(self.instrument(one), self.instrument(other))

    def related_symbols(self, record: Priced, symbols: Collection[str]) -> set[str]:
        """Those that a related contract has, or has had."""
        self._read_editions(symbols)
        mine = self.instrument(record)
        return {symbol for symbol in symbols if any(related(mine, each) for each in self._by_symbol[symbol])}

    def orders_around(self, ticket: Ticket, since: int, until: int) -> list[tuple[int, Order]]:
        """Its broker's, its parties' and the house's orders in related contracts, each with its entry, as entered."""
        whose = history.Whose(ticket.user, self.customers.keys_of(*ticket.owners), *self._brokers_and_house)
        entered = orders_entered(self.connection, whose, (since, until), partial(self.related_symbols, ticket))
        return [(seq, order) for seq, order in entered if self.concerns(ticket, order, seq)]

    def concerns(self, ticket: Ticket, order: Order, seq: int) -> bool:
        if (order.user, order.ticket) == ticket.key or not self.are_related(ticket, order):
            return False
        return order.user == ticket.user or self.is_party(ticket, order.owner) or self.is_for_the_house(order, seq)

    def by_the_desk(self, trade: Trade, seq: int) -> bool:
        """Whether one user entered both of its orders, or two of the desk's brokers did."""
        users = {trade.buy.user, trade.sell.user}
        return len(users) == 1 or all(self.role(user, seq) == "broker" for user in users)


def _then_trading(listings: Sequence[Instrument], at: int) -> Instrument | None:
    """A symbol comes round again, so of its listings this is the first that had not yet stopped trading."""
    standing = [each for each in reversed(listings) if each.status != "replaced"]
    trading = [each for each in standing if each.stops_at >= at]
    return min(trading, key=lambda each: each.stops_at) if trading else next(iter(standing), None)


def related(one: Instrument, other: Instrument) -> bool:
    """They share a product or its underlying. An option that names none is related to its whole group."""
    if _products(one) & _products(other):
        return True
    unknown = any(each.strike is not None and not each.underlying for each in one.contracts + other.contracts)
    return unknown and (one.rulebook, one.group) == (other.rulebook, other.group)


def _products(instrument: Instrument) -> set[str]:
    return {name for each in instrument.contracts for name in (each.product, each.underlying) if name}
