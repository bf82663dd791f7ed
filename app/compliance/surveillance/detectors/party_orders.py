"""Alerts on orders for a party, or by the broker, between a communication and its cross."""

from collections.abc import Iterator
from functools import cached_property

from msgspec.structs import replace
from sqlalchemy import or_, select

from app.compliance.surveillance.detectors.context import DetectorContext, make_alert
from app.core.crossing.ticket import Ticket
from app.core.entries import Entry
from app.core.market.orders import NEW_ORDER_EVENTS, Order
from app.core.records.alert_kinds import AlertKind
from app.core.records.alerts import Alert
from app.core.times import HOUR, NEVER, iso
from app.store import tables as t
from app.store.archive import UNFINISHED
from app.store.rows import decode


class PartyOrders:
    def __init__(self, context: DetectorContext) -> None:
        self._context = context

    def on_entry(self, seq: int, entry: Entry) -> Iterator[Alert]:
        for fact in entry.facts:
            if isinstance(fact, Order) and fact.event in NEW_ORDER_EVENTS:
                yield from self._on_order(seq, fact)
            elif isinstance(fact, Ticket) and fact.event == "opened":
                yield from self._on_opening(seq, fact)

    def _on_order(self, seq: int, order: Order) -> Iterator[Alert]:
        context = self._context
        for name in (order.user, context.lookups.customers.id_of(order.owner)) if self._pending else ():
            for opened, last, ticket in self._pending.get(name, ()):
                # The entry that ends a ticket counts, since its order may be what ended it.
                if (
                    opened < seq <= last
                    and context.lookups.concerns(ticket, order)
                    and not self._same_talk(ticket, order)
                ):
                    hedged = ticket.terms.rules.hedging_cite and context.lookups.is_house_party(ticket, order.owner)
                    yield self._alert("house_hedge" if hedged and not order.ticket else "party_order", ticket, order)

    def _on_opening(self, seq: int, ticket: Ticket) -> Iterator[Alert]:
        since = ticket.talk.started_at if ticket.talk else ticket.opened_at
        for entered, order in self._context.lookups.orders_around(ticket, since + 1, ticket.opened_at):
            if entered < seq and not self._same_talk(ticket, order):
                yield self._alert("party_order", ticket, order)

    def _same_talk(self, ticket: Ticket, order: Order) -> bool:
        """Another ticket on the same talk is more of the same business, and does not trade ahead of it."""
        other = self._context.lookups.ticket(order.user, order.ticket) if order.ticket else None
        return other is not None and ticket.talk is not None and other.talk == ticket.talk

    @cached_property
    def _pending(self) -> dict[str, list[tuple[int, int, Ticket]]]:
        """Tickets that were open at some point in this pass, with their first and last entries, by broker and party."""
        context, c, by_name = self._context, t.tickets.c, dict[str, list[tuple[int, int, Ticket]]]()
        opening = t.receipts.c.name == "ticket:" + c.user + ":" + c.id
        query = select(t.receipts.c.entry, c.entry, c.body).where(or_(UNFINISHED, c.entry > context.after), opening)
        for opened, last, body in context.connection.execute(query).all():
            ticket = decode(body, Ticket)
            for name in (ticket.user, *context.lookups.customers.ids_of(ticket.owners)):
                by_name.setdefault(name, []).append((opened, NEVER if ticket.unfinished else last, ticket))
        return by_name

    def _alert(self, kind: AlertKind, ticket: Ticket, order: Order) -> Alert:
        terms = f"{order.side} {self._context.terms(order)}"
        evidence = {
            "Order": f"{order.id}: {terms}",
            "For": f"{order.account} ({order.owner})",
            "Entered": iso(order.entered_at),
            **({"Communication began": iso(ticket.talk.started_at)} if ticket.talk else {}),
            **({"Marked as a hedge of": order.hedge_of} if order.hedge_of else {}),
            "Rule": (kind == "house_hedge" and ticket.terms.rules.hedging_cite) or ticket.terms.cites.conduct,
        }
        summary = f"{order.user} entered an order to {terms} for {order.owner} before ticket {ticket.id} crossed."
        # One alert an hour for each user: the reconstruction lists every such order.
        sameness = (*ticket.key, order.user, order.entered_at // HOUR, *(["another cross"] if order.ticket else []))
        summary += f" The order is part of ticket {order.ticket}." if order.ticket else ""
        alert = make_alert(kind, sameness, order.entered_at, order.user, summary, evidence, ticket.key)
        return replace(alert, of_another_cross=bool(order.ticket))
