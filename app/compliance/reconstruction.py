"""Everything recorded about one ticket, in the order that it happened."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from sqlalchemy import Connection

from app.compliance.alerts import ticket_alerts
from app.compliance.lookups import Lookups
from app.compliance.records import attachments_of
from app.compliance.requirements import requirements
from app.core.commands import OpenTicket, action_of
from app.core.crossing.consent import Consent
from app.core.crossing.talks import ticket_talk
from app.core.crossing.ticket import Talk, Ticket, TicketEvent
from app.core.entries import Entry
from app.core.market.orders import Depth
from app.core.records.documents import consent_subject, talk_subject
from app.core.refusals import Refused, not_found
from app.core.times import NEVER
from app.store import tables as t
from app.store.consents import lineage
from app.store.rows import bodies, fetch
from app.store.trading import ticket_entries, ticket_orders, ticket_trades
from app.text.prices import show_price

EVENT_LABELS: dict[TicketEvent, str] = {
    "opened": "Ticket opened",
    "amended": "Terms amended",
    "rfq_sent": "RFQ sent",
    "rfq_lapsed": "RFQ lapsed",
    "first_order_sent": "First order sent",
    "first_order_gone": "First order gone",
    "auto_submit_refused": "Automatic submission refused",
    "accepted": "Cross submitted",
    "allocation_lost": "Allocation lost",
    "executed": "Cross executed",
    "cancelled": "Ticket cancelled",
    "interrupted": "Wait interrupted",
}


class Milestone(NamedTuple):
    at: int
    kind: Literal["consent", "talk", "step", "window", "refusal", "fill"]
    label: str
    detail: str = ""


class Attempt(NamedTuple):
    """What a broker stated in the last try at a ticket that never opened."""

    command: OpenTicket
    owners: tuple[str, ...]
    talk: Talk | None


def _attempt(lookups: Lookups, entry: Entry) -> Attempt:
    command = entry.command
    assert isinstance(command, OpenTicket)
    owners = tuple(account.owner for name in (command.buyer, command.seller) if (account := lookups.account(name)))
    try:
        return Attempt(command, owners, ticket_talk(entry.user, command, owners, entry.at))
    except Refused:
        return Attempt(command, owners, None)


class Reconstruction:
    """A ticket that was only ever refused has attempts and alerts, but `ticket` is None."""

    def __init__(self, connection: Connection, broker: str, ticket_id: str) -> None:
        self._lookups = lookups = Lookups(connection)
        self.broker, self.id = broker, ticket_id
        self.entries = ticket_entries(connection, broker, ticket_id)
        if not self.entries:
            raise not_found("ticket", ticket_id)
        self.ticket = ticket = lookups.ticket(broker, ticket_id)
        self.alerts = ticket_alerts(connection, broker, ticket_id)
        self.history = [
            (entry.at, fact)
            for _, entry in self.entries
            for fact in entry.all(Ticket)
            if fact.key == (broker, ticket_id)
        ]
        attempts = [entry for _, entry in self.entries if isinstance(entry.command, OpenTicket)]
        self.attempt = None if ticket or not attempts else _attempt(lookups, attempts[-1])
        self.talk = ticket.talk if ticket else self.attempt and self.attempt.talk
        self.consents = self._consents(connection)
        self.subjects = [consent_subject(consent.id) for consent in self.consents]
        self.subjects += [talk_subject(ticket.talk)] if ticket and ticket.talk else []
        self.attachments = attachments_of(connection, self.subjects)
        if ticket:
            self.instrument = lookups.instrument(ticket.symbol)
            self.orders = ticket_orders(connection, ticket)
            self.trades = ticket_trades(connection, ticket)
            around = lookups.orders_around(ticket, ticket.finished_at or NEVER)
            self.other_orders = [(order, lookups.instrument(order.symbol)) for order in around]
            by_id = {consent.id: consent for consent in self.consents}
            self.requirements = list(requirements(ticket, self.history, by_id, self.trades))

    @property
    def refused(self) -> list[Milestone]:
        return [milestone for milestone in self.milestones if milestone.kind == "refusal"]

    @property
    def books(self) -> list[tuple[str, int, Depth]]:
        """The book at the start of the last wait, and at the cross."""
        seen = [(EVENT_LABELS[then.event], at, then.book) for at, then in self.history if then.book is not None]
        return seen[-2 if self.ticket and self.ticket.status == "done" else -1 :]

    @property
    def milestones(self) -> list[Milestone]:
        return sorted([*self._background(), *self._steps(), *self._fills()], key=lambda milestone: milestone.at)

    def keep_to_its_parties(self) -> None:
        """Drop refused attempts that named other accounts, for evidence that leaves the firm."""
        openings = [entry.command for _, entry in self.entries if isinstance(entry.command, OpenTicket)]
        if ticket := self.ticket:
            parties = {ticket.buyer.account, ticket.seller.account}
        else:
            parties = {name for last in openings[-1:] for name in (last.buyer, last.seller)}
        others = [each for each in openings if not {each.buyer, each.seller} <= parties]
        self.entries = [(seq, entry) for seq, entry in self.entries if entry.command not in others]

    def _consents(self, connection: Connection) -> list[Consent]:
        """Those relied on, with their later corrections; for a refused attempt, whatever its parties had."""
        c = t.consents.c
        if self.attempt:
            return fetch(
                connection, bodies(t.consents, c.owner.in_(self.attempt.owners), c.ticket_user.is_(None)), Consent
            )
        names = {consent for _, then in self.history for _, consent in then.consents}
        found: dict[str, Consent] = {}
        for relied in fetch(connection, bodies(t.consents, c.id.in_(names)), Consent):
            later = lineage(connection, relied, "corrected_by")
            found |= {each.id: each for each in (relied, *later) if each.owner == relied.owner}
        return list(found.values())

    def _background(self) -> Iterator[Milestone]:
        for consent in self.consents:
            who = (
                "Consent given"
                if not self.ticket
                else f"{'Buyer' if consent.owner == self.ticket.buyer.owner else 'Seller'} consented"
            )
            yield Milestone(consent.given_at, "consent", who, f"{consent.owner}, {consent.method}, {consent.id}")
            if consent.corrected_at:
                yield Milestone(
                    consent.corrected_at, "consent", "Consent corrected", f"{consent.id} by {consent.corrected_by}"
                )
            yield Milestone(
                consent.recorded_at, "consent", "Consent recorded", f"{consent.id} by {consent.recorded_by}"
            )
            if consent.revocation:
                yield Milestone(consent.revocation.at, "consent", "Consent revoked", consent.owner)
        if talk := self.talk:
            yield Milestone(talk.started_at, "talk", "Communication began", talk.reference)
            if talk.agreed_at is not None:
                yield Milestone(talk.agreed_at, "talk", "Trade agreed")
        if (ticket := self.ticket) and ticket.status == "done" and ticket.opens_at is not None:
            yield Milestone(ticket.opens_at, "window", "Window opened" if ticket.closes_at else "Wait ended")

    def _steps(self) -> Iterator[Milestone]:
        for _, entry in self.entries:
            if entry.refusal and entry.command:
                label = f"Refused: {action_of(entry.command).replace('_', ' ')}"
                yield Milestone(entry.at, "refusal", label, f"{entry.refusal.code}: {entry.refusal.detail}")
            for then in entry.all(Ticket):
                if then.key == (self.broker, self.id):
                    refused = then.event == "auto_submit_refused"
                    yield Milestone(
                        entry.at, "refusal" if refused else "step", EVENT_LABELS[then.event], self._note(entry, then)
                    )

    def _note(self, entry: Entry, then: Ticket) -> str:
        if then.event in ("opened", "amended"):
            return f"{then.quantity} at {show_price(then.price, self.instrument)}"
        if then.notice and then.event != "rfq_lapsed":
            return then.notice.detail
        return f"by {entry.user}" if entry.command and entry.ticket_named == then.id else "automatic"

    def _fills(self) -> Iterator[Milestone]:
        for trade in self.trades if self.ticket else ():
            bought = (trade.buy.user, trade.buy.ticket) == (self.broker, self.id)
            how = "Crossed" if trade.is_cross else "Buyer filled in the book" if bought else "Seller filled in the book"
            detail = f"{trade.quantity} at {show_price(trade.price, self.instrument)}, trade {trade.id}"
            yield Milestone(trade.at, "fill", "Allocation crossed" if trade.allocation else how, detail)
