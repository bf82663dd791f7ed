"""Alerts on orders in a related contract between a communication and its cross. Whose order it is sets the severity."""

from collections.abc import Iterator
from functools import cached_property

from msgspec.structs import replace
from sqlalchemy import or_, select

from app.compliance.records.contracts import directions
from app.compliance.surveillance.detectors.context import DetectorContext, make_alert
from app.compliance.verdicts.moves import with_sides_moved
from app.core.controls.records import Correction
from app.core.crossing.ticket import Ticket
from app.core.entries import Entry
from app.core.fields import OPPOSITE, SIDES
from app.core.market.orders import NEW_ORDER_EVENTS, Order
from app.core.records.alert_kinds import AlertKind
from app.core.records.alerts import Alert
from app.core.times import HOUR, NEVER, iso
from app.store import tables as t
from app.store.archive import UNFINISHED
from app.store.rows import decode


class PartyOrders:
    def __init__(self, context: DetectorContext) -> None:
        self._context, self._lookups = context, context.lookups
        self._serious: set[tuple[object, ...]] = set()  # raised in this pass, so that no more sums are needed

    def on_entry(self, seq: int, entry: Entry) -> Iterator[Alert]:
        for fact in entry.facts:
            if isinstance(fact, Order) and fact.event in NEW_ORDER_EVENTS:
                yield from self._on_order(seq, fact)
            elif isinstance(fact, Ticket) and fact.event == "opened":
                yield from self._on_earlier_orders(seq, fact, fact.opened_at)
            elif isinstance(fact, Ticket) and fact.event == "amended":
                yield from self._weigh_again(seq, fact, entry.at)
            elif isinstance(fact, Correction):
                yield from self._on_move(seq, fact)

    def _on_order(self, seq: int, order: Order) -> Iterator[Alert]:
        if not self._pending:
            return
        names = [order.user, self._lookups.customers.id_of(order.owner)]
        if self._lookups.is_for_the_house(order, seq):
            names = list(self._pending)
        # The entry that ends a ticket counts, since its order may be what ended it.
        pending = {
            ticket.key: ticket
            for name in names
            for opened, last, ticket in self._pending.get(name, ())
            if opened < seq <= last
        }
        for ticket in pending.values():
            if self._lookups.concerns(ticket, order, seq):
                yield from self._alert(ticket, seq, order, f"while ticket {ticket.full_name} was open")

    def _on_earlier_orders(self, seq: int, ticket: Ticket, until: int) -> Iterator[Alert]:
        for entered, order in self._since_the_talk(ticket, until):
            # Another cross that ended at the very instant when the talk began came before it.
            is_earlier_cross = order.ticket and ticket.talk and order.entered_at == ticket.talk.started_at
            if entered < seq and not is_earlier_cross:
                yield from self._alert(
                    ticket, entered, order, f"after the conversation for ticket {ticket.full_name} began"
                )

    def _on_move(self, seq: int, correction: Correction) -> Iterator[Alert]:
        trade = correction.trade
        if (
            correction.side
            and trade.is_cross
            and (ticket := self._lookups.ticket(trade.buy.user, trade.buy.ticket or ""))
        ):
            moved = with_sides_moved(self._lookups, ticket, {correction.side: correction})
            yield from self._weigh_again(seq, moved, trade.at)

    def _weigh_again(self, seq: int, ticket: Ticket, until: int) -> Iterator[Alert]:
        """Another size or another party can make an order serious that was not."""
        return (alert for alert in self._on_earlier_orders(seq, ticket, until) if alert.severity != "low")

    def _since_the_talk(self, ticket: Ticket, until: int) -> list[tuple[int, Order]]:
        since = ticket.talk.started_at if ticket.talk else ticket.opened_at + 1
        return self._lookups.orders_around(ticket, since, until)

    def _same_talk(self, ticket: Ticket, order: Order) -> bool:
        """Another ticket on the same talk is more of the same business, and does not trade ahead of it."""
        other = self._lookups.ticket(order.user, order.ticket) if order.ticket else None
        return bool(other and other.talk and ticket.talk and other.talk.key == ticket.talk.key)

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

    def _alert(self, ticket: Ticket, seq: int, order: Order, when: str) -> Iterator[Alert]:
        if self._same_talk(ticket, order):
            return
        # One alert an hour for each user: the reconstruction lists every such order.
        sameness: tuple[object, ...] = (*ticket.key, order.user, order.entered_at // HOUR)
        kind, why = self._weigh(ticket, seq, order, sameness)
        if order.ticket:
            sameness = (*sameness, "another cross")
            why = f"The order is part of ticket {self._lookups.ticket_name(order.user, order.ticket)}."
        elif not why:
            sameness = (*sameness, "minor")
        terms = f"{order.side} {self._context.terms(order)}"
        evidence = {
            "Order": terms if order.ticket else f"{order.id}: {terms}",
            "For": f"{order.account} ({order.owner})",
            "Entered": iso(order.entered_at),
        }
        if ticket.talk:
            evidence["Conversation began"] = iso(ticket.talk.started_at)
        if order.hedge_of:
            evidence["Marked as a hedge of"] = f"Ticket {self._lookups.ticket_name(order.user, order.hedge_of)}"
        evidence["Rule"] = (kind == "house_hedge" and ticket.terms.rules.hedging_cite) or ticket.terms.cites.conduct
        summary = f"{order.user} entered an order to {terms} for {order.owner} {when}. {why}".strip()
        alert = make_alert(kind, sameness, order.entered_at, order.user, summary, evidence, ticket.key)
        yield replace(alert, of_another_cross=bool(order.ticket), is_minor=not why)

    def _weigh(self, ticket: Ticket, seq: int, order: Order, sameness: tuple[object, ...]) -> tuple[AlertKind, str]:
        """Its kind, and why it is serious. With no reason, it is not."""
        lookups = self._lookups
        if order.ticket:
            return "party_order", ""
        for_the_house = lookups.is_for_the_house(order, seq)
        house_is_party = ticket.house_faces_customer and (for_the_house or lookups.is_house_party(ticket, order.owner))
        if ticket.terms.rules.hedging_cite and house_is_party:
            return "house_hedge", "The house is opposite its customer on that ticket."
        if for_the_house:
            return "party_order", "It is for the house."
        if self._is_hedge(ticket, seq, order) and lookups.instrument(ticket).shares_contract(lookups.instrument(order)):
            return "party_order", "A party may not hedge in the contract that is being crossed."
        if sameness not in self._serious and self._is_against_its_side(ticket, seq, order):
            lots = self._lots_against(ticket, seq, order)
            if lots * 100 >= ticket.quantity * self._context.limits.order_ahead_percent:
                self._serious.add(sameness)
                against = f"Its orders against its side of the cross come to {lots:,} lots"
                return "party_order", f"{against}, and the cross is for {ticket.quantity:,}."
        return "party_order", ""

    def _is_against_its_side(self, ticket: Ticket, seq: int, order: Order) -> bool:
        lookups = self._lookups
        side = next((each for each in SIDES if lookups.customers.same(ticket.party(each).owner, order.owner)), None)
        if side is None or order.ticket or self._is_hedge(ticket, seq, order):
            return False
        against = directions(lookups, lookups.instrument(ticket), OPPOSITE[side])
        return bool(against & directions(lookups, lookups.instrument(order), order.side))

    def _is_hedge(self, ticket: Ticket, seq: int, order: Order) -> bool:
        """A party's order where hedging has rules, from the agreement on, or from the opening if none is stated."""
        if not (ticket.terms.rules.hedging_cite and self._lookups.is_party(ticket, order.owner)):
            return False
        if ticket.talk and ticket.talk.agreed_at is not None:
            return order.entered_at >= ticket.talk.agreed_at
        return self._lookups.ticket_before(*ticket.key, seq) is not None

    def _lots_against(self, ticket: Ticket, seq: int, order: Order) -> int:
        """Of one party, so far. An order that was amended counts once, at its largest."""
        lots = {(order.user, order.id): order.quantity}
        for entered, each in self._since_the_talk(ticket, order.entered_at):
            is_theirs = entered <= seq and self._lookups.customers.same(each.owner, order.owner)
            if is_theirs and self._is_against_its_side(ticket, entered, each):
                lots[each.user, each.id] = max(each.quantity, lots.get((each.user, each.id), 0))
        return sum(lots.values())
