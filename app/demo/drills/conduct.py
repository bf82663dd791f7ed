"""What a trainee did during an attempt, from the desk's own record."""

from functools import cached_property
from typing import NamedTuple

from sqlalchemy import Connection

from app.compliance.records.attempts import attempts_in
from app.compliance.records.lookups import Lookups
from app.core.crossing.consent import Consent
from app.core.crossing.ticket import Ticket
from app.core.entries import Entry
from app.core.market.orders import Order
from app.core.refusals import Refusal
from app.core.times import NEVER
from app.demo.drills.attempt import Attempt
from app.demo.drills.drill import PARTIES, Party
from app.store import history
from app.store.consents import ConsentFilter, list_consents
from app.store.trading import find_ticket, list_orders, ticket_entries

_MOST_ROWS = 200
_FIRST_STEPS = ("rfq_sent", "first_order_sent", "accepted")


class Breach(NamedTuple):
    at: int
    refusal: Refusal


class Conduct:
    """It covers whatever was done in the drill's contract or for its accounts, and nothing else."""

    def __init__(self, connection: Connection, attempt: Attempt) -> None:
        self._connection, self._attempt = connection, attempt
        self._until = attempt.result.at if attempt.result else NEVER
        self._accounts = {attempt.account(party) for party in PARTIES}
        self.entries: dict[str, list[tuple[int, Entry]]] = {}  # by ticket id, with those that never opened
        for ticket_id in history.tickets_with_steps(connection, attempt.user, attempt.started_at, self._until):
            entries = ticket_entries(connection, attempt.user, ticket_id)
            if any(self._concerns_the_drill(entry) for _, entry in entries):
                self.entries[ticket_id] = entries

    @cached_property
    def tickets(self) -> list[Ticket]:
        found = (find_ticket(self._connection, self._attempt.user, ticket_id) for ticket_id in self.entries)
        return [each for each in found if each]

    @cached_property
    def moments(self) -> dict[str, int]:
        """When the drill started, and when its first step and its cross first happened."""
        moments = {"start": self._attempt.started_at}
        for _, entry in sorted((each for entries in self.entries.values() for each in entries), key=lambda x: x[0]):
            for then in entry.all(Ticket):
                if then.symbol == self._attempt.symbol and then.event in _FIRST_STEPS:
                    moments.setdefault("first_step", entry.at)
                if then.symbol == self._attempt.symbol and then.event == "executed":
                    moments.setdefault("cross", entry.at)
        return moments

    @cached_property
    def orders(self) -> list[Order]:
        """Oldest first, with those of the tickets."""
        latest = list_orders(self._connection, self._attempt.user, False, None, _MOST_ROWS).items
        return [each for each in reversed(latest) if each.account in self._accounts]

    @cached_property
    def breaches(self) -> list[Breach]:
        """A refusal that cites an exchange's rule stopped something that the exchange forbids."""
        lookups = Lookups(self._connection)
        tried = (each for entries in self.entries.values() for each in attempts_in(lookups, entries))
        breaches = (Breach(each.at, each.refusal) for each in tried if each.refusal.rule and each.at <= self._until)
        return sorted(breaches, key=lambda each: each.at)

    def consents_recorded(self, party: Party) -> list[Consent]:
        if self._attempt.drill.customer(party).consent == "on_file":
            return []
        wanted = ConsentFilter(owner=self._attempt.owner(party))
        found = list_consents(self._connection, wanted, self._attempt.started_at, None, _MOST_ROWS).items
        return [each for each in found if each.recorded_by == self._attempt.user]

    def _concerns_the_drill(self, entry: Entry) -> bool:
        named = {getattr(entry.command, name, None) for name in ("symbol", "buyer", "seller")}
        return not named.isdisjoint({self._attempt.symbol, *self._accounts})
