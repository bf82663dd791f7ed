"""Everything recorded about one ticket, in the order that it happened."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from sqlalchemy import Connection

from app.compliance.alerts import ticket_alerts
from app.compliance.lookups import Lookups
from app.compliance.records import attachments_of, consent_subject, talk_subject
from app.compliance.requirements import requirements
from app.core.commands import OpenTicket, action_of
from app.core.crossing.consent import Consent
from app.core.crossing.ticket import Ticket, TicketEvent
from app.core.entries import Entry
from app.core.market.notation import show_price
from app.core.market.orders import Depth
from app.core.refusals import not_found
from app.core.times import NEVER
from app.store import tables as t
from app.store.rows import bodies, fetch
from app.store.trading import ticket_entries, ticket_orders, ticket_trades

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
        relied = {consent for _, then in self.history for _, consent in then.consents}
        self.consents = fetch(connection, bodies(t.consents, t.consents.c.id.in_(relied)), Consent)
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
        if ticket := self.ticket:
            parties = {ticket.buyer.account, ticket.seller.account}
            self.entries = [
                (seq, entry)
                for seq, entry in self.entries
                if not isinstance(entry.command, OpenTicket) or {entry.command.buyer, entry.command.seller} <= parties
            ]

    def _background(self) -> Iterator[Milestone]:
        for consent in self.consents:
            yield Milestone(consent.given_at, "consent", "Consent given", f"{consent.owner}, {consent.method}")
            yield Milestone(
                consent.recorded_at, "consent", "Consent recorded", f"{consent.id} by {consent.recorded_by}"
            )
            if consent.revocation:
                yield Milestone(consent.revocation.at, "consent", "Consent revoked", consent.owner)
        if ticket := self.ticket:
            if talk := ticket.talk:
                yield Milestone(talk.started_at, "talk", "Communication began", talk.reference)
                if talk.agreed_at is not None:
                    yield Milestone(talk.agreed_at, "talk", "Trade agreed")
            if ticket.status == "done" and ticket.opens_at is not None:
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
