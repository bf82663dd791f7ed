"""Everything that is open. What has finished is looked up in the archive."""

from collections.abc import Collection, Mapping

from msgspec import Struct
from msgspec.structs import replace

from app.core.crossing.consent import Consent
from app.core.crossing.rulebook import Rulebook
from app.core.crossing.ticket import TRANSITIONS, Ticket, TicketEvent
from app.core.entries import Entry
from app.core.market.hours import STANDARD_SCHEDULES, Schedule
from app.core.market.instruments import Instrument
from app.core.market.market import Market
from app.core.market.matching import Matcher
from app.core.market.orders import CrossNotice, Depth, Order, Rfq
from app.core.reference.account import Account, tradable_account
from app.core.refusals import not_found
from app.core.timers import Timers


class Archive:
    """Committed records that memory has let go of. This one is empty; the store has the real one."""

    def receipt(self, name: str) -> Entry | None:
        return None

    def order(self, user: str, order_id: str) -> Order | None:
        return None

    def ticket(self, user: str, ticket_id: str) -> Ticket | None:
        return None

    def consents(self, ids: Collection[str]) -> list[Consent]:
        return []

    def consents_of(self, owner: str) -> list[Consent]:
        return []


class Snapshot(Struct):
    """What a restart needs: the open records and the last public numbers."""

    schedules: list[Schedule]
    instruments: list[Instrument]
    accounts: list[Account]
    orders: list[Order]
    tickets: list[Ticket]
    last_trade_id: int
    last_rfq_id: int
    last_notice_id: int


class State(Matcher):
    def __init__(self, rulebooks: Mapping[str, Rulebook], archive: Archive) -> None:
        super().__init__()
        self.rulebooks = rulebooks
        self.archive = archive
        self.timers = Timers()
        self.schedules = {schedule.name: schedule for schedule in STANDARD_SCHEDULES}
        self.instruments: dict[str, Instrument] = {}
        self.markets: dict[str, Market] = {}  # made on first use: most listed strikes never trade
        self.accounts: dict[str, Account] = {}
        self.open_tickets: dict[str, dict[str, Ticket]] = {}  # by broker, then id
        self.committed: dict[str, Ticket] = {}  # the C-Cross waiting in each symbol
        self.finished_tickets: dict[tuple[str, str], Ticket] = {}
        self.consents: dict[str, Consent] = {}
        self.staged_batch = ""
        self.staged: dict[tuple[type, str], Consent | Account | Instrument] = {}
        self.last_rfq_id = 0
        self.last_notice_id = 0

    def market(self, symbol: str) -> Market:
        market = self.markets.get(symbol)
        if market is None:
            instrument = self.instruments.get(symbol)
            if instrument is None:
                raise not_found("instrument", symbol, "symbol")
            market = self.markets[symbol] = Market(instrument, self.schedules[instrument.hours])
        return market

    def account(self, user: str, account_id: str, field: str = "account") -> Account:
        return tradable_account(self.accounts, user, account_id, field)

    def order(self, user: str, order_id: str) -> Order:
        order = self.orders.get((user, order_id)) or self.archive.order(user, order_id)
        if order is None:
            raise not_found("order", order_id, "order")
        return order

    def tickets_of(self, user: str) -> dict[str, Ticket]:
        return self.open_tickets.get(user, {})

    def unfinished_tickets(self) -> list[Ticket]:
        return [ticket for tickets in self.open_tickets.values() for ticket in tickets.values()]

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
        stored = {each.id: each for each in self.archive.consents_of(owner)}
        return list((stored | {each.id: each for each in self.consents.values() if each.owner == owner}).values())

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
