"""Everything that is open. What has finished is looked up in the archive."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from msgspec import Struct
from msgspec.structs import replace

from app.core.controls.positions import Fills, Position
from app.core.controls.records import Halt, Key, Stop, halt_of
from app.core.crossing.consent import Consent, Withdrawal
from app.core.crossing.rulebook import Rulebook
from app.core.crossing.ticket import TRANSITIONS, Talk, Ticket, TicketEvent
from app.core.entries import Entry
from app.core.market.hours import STANDARD_SCHEDULES, Schedule
from app.core.market.instruments import Instrument
from app.core.market.market import Market, ended_refusal
from app.core.market.matching import Matcher
from app.core.market.orders import CrossNotice, Depth, Order, Rfq, Trade
from app.core.records.users import Role
from app.core.reference.account import Account, tradable_account
from app.core.reference.customer import Customer
from app.core.reference.names import name_key
from app.core.refusals import Refusal, Refused, not_found
from app.core.timers import Timers
from app.core.times import NEVER

SHUT_OUT = Refusal("trading_stopped", "Your access to trading was ended.")


class Archive:
    """Committed records that memory has let go of. This one is empty; the store has the real one."""

    def receipt(self, name: str) -> Entry | None:
        return None

    def order(self, user: str, order_id: str) -> Order | None:
        return None

    def ticket(self, user: str, ticket_id: str) -> Ticket | None:
        return None

    def last_ticket_number(self, user: str) -> int:
        return 0

    def consents(self, ids: Collection[str]) -> list[Consent]:
        return []

    def consents_of(self, keys: Collection[str]) -> list[Consent]:
        return []

    def withdrawals_of(self, keys: Collection[str]) -> list[Withdrawal]:
        return []

    def talk(self, user: str, talk_id: str) -> Talk | None:
        return None

    def owner_named(self, key: str) -> str | None:
        """How a consent, or an account at any time, has spelled the name with this key."""
        return None

    def listing(self, symbol: str) -> Instrument | None:
        """The symbol's latest."""
        return None

    def edition(self, symbol: str, edition: int) -> Instrument | None:
        return None

    def last_editions(self, symbols: Collection[str]) -> dict[str, int]:
        return {}

    def trade(self, trade_id: int) -> Trade | None:
        """As it now stands."""
        return None

    def last_trades(self, symbol: str, limit: int) -> list[Trade]:
        """Newest first, without cancelled ones."""
        return []

    def fills_since(self, accounts: Collection[str], since: int) -> list[Fills]:
        return []

    def role_of(self, user: str) -> Role | None:
        return None

    def needs_approval(self, user: str) -> bool:
        """Whether a consent that this user records must wait for compliance."""
        return False


class Snapshot(Struct):
    """What a restart needs: the open records and the last public numbers."""

    schedules: list[Schedule]
    instruments: list[Instrument]
    accounts: list[Account]
    customers: list[Customer]
    orders: list[Order]
    tickets: list[Ticket]
    last_trade_id: int
    last_rfq_id: int
    last_notice_id: int
    halts: list[Halt]
    stops: list[Stop]
    shut_out: list[str]


@dataclass(slots=True, eq=False, repr=False)
class State(Matcher):
    rulebooks: Mapping[str, Rulebook]
    archive: Archive
    timers: Timers = field(default_factory=Timers)
    schedules: dict[str, Schedule] = field(default_factory=lambda: {each.name: each for each in STANDARD_SCHEDULES})
    accounts: dict[str, Account] = field(default_factory=dict)
    next_expiry: int = NEVER
    last_rfq_id: int = 0
    last_notice_id: int = 0

    open_tickets: dict[str, dict[str, Ticket]] = field(default_factory=dict)  # by broker, then id
    committed: dict[str, Ticket] = field(default_factory=dict)  # the C-Cross waiting in each symbol

    halts: dict[Key, Halt] = field(default_factory=dict)
    stops: dict[Key, Stop] = field(default_factory=dict)
    shut_out: set[str] = field(default_factory=set)  # users who are disabled, or no longer have a role that trades
    positions: dict[str, Position] = field(default_factory=dict)  # counted on first need, and dropped when in doubt

    # Held until the archive has them.
    retired: dict[str, Instrument] = field(default_factory=dict)
    editions: dict[str, int] = field(default_factory=dict)
    corrected: list[tuple[Trade, Trade]] = field(default_factory=list)  # before and after
    finished_tickets: dict[tuple[str, str], Ticket] = field(default_factory=dict)
    consents: dict[str, Consent] = field(default_factory=dict)
    withdrawals: list[Withdrawal] = field(default_factory=list)

    # Work that takes several transactions.
    unswept: list[Order] = field(default_factory=list)  # what the command in hand has still to cancel
    staged_batch: str = ""
    staged: dict[tuple[type, str], Consent | Account | Instrument] = field(default_factory=dict)

    def market(self, symbol: str) -> Market:
        market = self.markets.get(symbol)
        if market is None:
            if not (instrument := self.listing(symbol)).is_live:
                raise ended_refusal(instrument)
            market = self.markets[symbol] = Market(instrument, self.schedules[instrument.hours])
            self.apply_halts(market)
        return market

    def apply_halts(self, market: Market) -> None:
        halt = halt_of(self.halts, market.instrument, self.instruments)
        market.obey(halt.refusal if halt else None)

    def find_listing(self, symbol: str) -> Instrument | None:
        if live := self.instruments.get(symbol):
            return live
        ended = self.retired.get(symbol) or self.archive.listing(symbol)
        return None if ended is None or ended.is_live else ended  # a rehearsal's archive can be ahead of its memory

    def listing(self, symbol: str) -> Instrument:
        if (found := self.find_listing(symbol)) is None:
            raise not_found("instrument", symbol, "symbol")
        return found

    def new_editions(self, symbols: Sequence[str]) -> list[int]:
        stored, numbers = self.archive.last_editions(symbols), []
        for symbol in symbols:
            self.editions[symbol] = max(stored.get(symbol, -1), self.editions.get(symbol, -1)) + 1
            numbers.append(self.editions[symbol])
        return numbers

    def note_instrument(self, instrument: Instrument) -> None:
        self.hold_instrument(instrument)
        self.facts.append(instrument)

    def hold_instrument(self, instrument: Instrument) -> None:
        symbol, held = instrument.symbol, self.instruments.get(instrument.symbol)
        if instrument.is_live:
            self.instruments[symbol] = instrument
            if market := self.markets.get(symbol):
                market.adopt(instrument)
                market.follow(self.schedules[instrument.hours])
                self.apply_halts(market)
        elif held is None or held.edition == instrument.edition:
            self.instruments.pop(symbol, None)
            self.markets.pop(symbol, None)
            self.retired[symbol] = instrument

    def account(self, user: str, account_id: str, field: str = "account") -> Account:
        account = tradable_account(self.accounts, user, account_id, field)
        if (self.stops or self.shut_out or account.closed) and (bar := self.bar_to(user, account_id)):
            raise Refused.of(replace(bar, field=field))
        return account

    def bar_to(self, user: str, account_id: str | None) -> Refusal | None:
        """Why this user may not trade, or not in this account."""
        if user in self.shut_out:
            return SHUT_OUT
        if stop := self.stops.get(("trader", user)):
            return stop.refusal
        if (account := self.accounts.get(account_id or "")) is None:
            return None
        if user not in account.users:
            return Refusal("trading_stopped", f"You may no longer trade account {account.id}.")
        if account.closed:
            return Refusal("trading_stopped", f"Account {account.id} is closed.")
        stop = self.stops.get(("account", account.id))
        return stop.refusal if stop else None

    def order(self, user: str, order_id: str) -> Order:
        order = self.orders.get((user, order_id)) or self.archive.order(user, order_id)
        if order is None:
            raise not_found("order", order_id, "order")
        return order

    def last_trade(self, symbol: str) -> Trade | None:
        cancelled = {after.id for _, after in self.corrected if after.cancelled}
        for trade in reversed(self.trades):
            if trade.symbol == symbol and trade.id not in cancelled:
                return trade
        stored = self.archive.last_trades(symbol, len(cancelled) + 1)
        return next((trade for trade in stored if trade.id not in cancelled), None)

    def tickets_of(self, user: str) -> dict[str, Ticket]:
        return self.open_tickets.get(user, {})

    def last_ticket_number(self, user: str) -> int:
        unstored = (each for each in self.finished_tickets.values() if each.user == user)
        numbers = (each.number for each in (*self.tickets_of(user).values(), *unstored))
        return max((self.archive.last_ticket_number(user), *numbers))

    def unfinished_tickets(self) -> list[Ticket]:
        return [ticket for tickets in list(self.open_tickets.values()) for ticket in list(tickets.values())]

    def ticket(self, user: str, ticket_id: str, field: str = "ticket") -> Ticket:
        ticket = (
            self.tickets_of(user).get(ticket_id)
            or self.finished_tickets.get((user, ticket_id))
            or self.archive.ticket(user, ticket_id)
        )
        if ticket is None:
            raise not_found("ticket", ticket_id, field)
        return ticket

    def consent(self, consent_id: str) -> Consent | None:
        return self.consents.get(consent_id) or next(iter(self.archive.consents([consent_id])), None)

    def consents_of(self, owner: str) -> list[Consent]:
        keys = self.customers.keys_of(owner)
        stored = {each.id: each for each in self.archive.consents_of(keys)}
        fresh = {each.id: each for each in self.consents.values() if name_key(each.owner) in keys}
        return list((stored | fresh).values())

    def withdrawals_of(self, *owners: str) -> list[Withdrawal]:
        keys = self.customers.keys_of(*owners)
        return [
            *self.archive.withdrawals_of(keys),
            *(each for each in self.withdrawals if name_key(each.owner) in keys),
        ]

    def known_name(self, name: str) -> str | None:
        """The present name of the customer that has or had this one, if any record names it."""
        key = name_key(name)
        fresh = (each.owner for each in self.consents.values() if name_key(each.owner) == key)
        return self.customers.known_name(name) or next(fresh, None) or self.archive.owner_named(key)

    def spelling(self, name: str) -> str:
        return self.known_name(name) or name

    def customer(self, name: str, field: str) -> Customer:
        if (known := self.known_name(name)) is None:
            raise not_found("customer", name, field)
        return self.customers.record_of(known)

    def note_account(self, account: Account) -> None:
        self.accounts[account.id] = account
        self.customers.meet(account.owner)
        self.facts.append(account)

    def note_consent(self, consent: Consent) -> None:
        self.consents[consent.id] = consent
        self.facts.append(consent)

    def note_ticket(self, ticket: Ticket, event: TicketEvent, book: Depth | None = None) -> None:
        ticket.status = TRANSITIONS.get(event, ticket.status)
        ticket.event = event
        ticket.book = book
        ticket.revision += 1
        if ticket.unfinished:
            self.open_tickets.setdefault(ticket.user, {})[ticket.id] = ticket
        else:
            self._close(ticket)
        self.facts.append(replace(ticket))

    def announce_rfq(self, user: str, symbol: str, quantity: int | None) -> None:
        self.last_rfq_id += 1
        self.facts.append(Rfq(self.last_rfq_id, self.now, symbol, quantity, user))

    def announce_cross(self, symbol: str) -> None:
        self.last_notice_id += 1
        self.facts.append(CrossNotice(self.last_notice_id, self.now, symbol))

    def forget_finished(self) -> None:
        """Call once the archive has everything that has happened so far."""
        for order in self.ended:
            del self.orders[order.user, order.id]
        self.ended.clear()
        self.finished_tickets.clear()
        self.consents.clear()
        self.retired.clear()
        self.trades.clear()
        self.corrected.clear()
        self.editions.clear()
        self.withdrawals.clear()

    def _close(self, ticket: Ticket) -> None:
        ticket.finished_at = self.now
        ticket.auto_submit = ticket.first_order_in = False
        self.timers.drop(ticket.key)
        if self.committed.get(ticket.symbol) is ticket:
            del self.committed[ticket.symbol]
        self.finished_tickets[ticket.key] = ticket
        tickets = self.tickets_of(ticket.user)
        tickets.pop(ticket.id, None)
        if not tickets:
            self.open_tickets.pop(ticket.user, None)
