"""One small check for each kind of alert. Each reads a journal entry and the records around it."""

import hashlib
from collections.abc import Iterator, Mapping
from functools import cache, cached_property, partial

from sqlalchemy import Connection, or_, select

from app.compliance.alerts import THRESHOLDS, Thresholds
from app.compliance.lookups import Lookups
from app.core.commands import OpenTicket
from app.core.crossing.consent import Consent
from app.core.crossing.ticket import Ticket
from app.core.entries import Entry
from app.core.market.instruments import Instrument
from app.core.market.orders import NEW_ORDER_EVENTS, Order, Rfq, Trade
from app.core.records.alerts import Alert, AlertKind
from app.core.refusals import Refusal
from app.core.times import HOUR, MINUTE, NEVER, SECOND, iso, seconds_text, to_micros
from app.store import tables as t
from app.store.archive import UNFINISHED
from app.store.rows import bodies, decode, fetch, find
from app.store.settings import read_setting
from app.text.prices import show_price

_MISTIMED = ("too_early", "rfq_expired")


def _alert(
    kind: AlertKind,
    sameness: tuple[object, ...],
    at: int,
    user: str,
    summary: str,
    evidence: dict[str, str],
    ticket: tuple[str, str] | None = None,
    consent: str | None = None,
) -> Alert:
    """Two findings with the same `sameness` are one alert, so reading an entry twice is harmless."""
    alert_id = hashlib.sha256(repr((kind, *sameness)).encode()).hexdigest()[:12]
    return Alert(alert_id, kind, at, user, summary, tuple(evidence.items()), ticket, consent)


class Detectors:
    """For one pass over the entries that follow `after`."""

    def __init__(self, connection: Connection, after: int, instruments: Mapping[str, Instrument] | None) -> None:
        self._connection = connection
        self._after = after
        self._lookups = Lookups(connection, instruments)
        self._consent = cache(partial(find, connection, t.consents, Consent))
        self._limits = read_setting(connection, THRESHOLDS, Thresholds)

    def examine(self, seq: int, entry: Entry) -> Iterator[Alert]:
        if entry.refusal and (ticket_id := entry.ticket_named):
            yield from self._refused(entry, ticket_id, entry.refusal)
            if entry.refusal.code in _MISTIMED:
                yield from self._repeated(seq, entry, ticket_id, "mistimed_rfcs")
        for fact in entry.facts:
            if isinstance(fact, Order):
                if fact.event in NEW_ORDER_EVENTS:
                    yield from self._order_while_pending(seq, fact)
            elif isinstance(fact, Trade):
                yield from self._unticketed(fact)
            elif isinstance(fact, Ticket):
                yield from self._ticket_moved(seq, entry, fact)

    def _ticket_moved(self, seq: int, entry: Entry, ticket: Ticket) -> Iterator[Alert]:
        yield from self._late_consents(entry.at, ticket)
        if ticket.event == "opened":
            for order in self._lookups.orders_around(ticket, entry.at + 1):
                yield self._party_order(ticket, order)
        elif ticket.event == "auto_submit_refused" and ticket.notice:
            yield from self._refused(entry, ticket.id, ticket.notice)
        elif ticket.event == "rfq_lapsed":
            yield from self._repeated(seq, entry, ticket.id, "lapsed_rfqs")
        elif ticket.protocol == "crossing_order" and ticket.event == "accepted":
            yield from self._delayed(entry.at, ticket)
        elif ticket.protocol == "crossing_order" and ticket.event == "executed":
            yield from self._rfq_burst(entry.at, ticket)

    def _refused(self, entry: Entry, ticket_id: str, refusal: Refusal) -> Iterator[Alert]:
        if refusal.code not in ("no_consent", "communication_prohibited"):
            return
        evidence = {"Refusal": refusal.code, "Rule": refusal.rule}
        if isinstance(command := entry.command, OpenTicket):
            evidence["Terms"] = f"{command.quantity} {command.symbol} at {command.price}"
            evidence["Accounts"] = f"{command.buyer} buys, {command.seller} sells"
            if talk := command.communication:
                evidence["Communication began"] = iso(to_micros(talk.started_at))
                evidence["Reference"] = f"{talk.channel}: {talk.reference}"
        key = (entry.user, ticket_id)
        summary = f"Ticket {ticket_id} was refused. {refusal.reason}"
        yield _alert("refused_ticket", (*key, refusal.reason), entry.at, entry.user, summary, evidence, key)

    def _late_consents(self, at: int, ticket: Ticket) -> Iterator[Alert]:
        for _, consent_id in ticket.consents:
            consent = self._consent(consent_id)
            if consent is None or ticket.talk is None:
                continue
            late = consent.recorded_at - ticket.talk.started_at
            if late > self._limits.consent_grace_seconds * SECOND:
                evidence = {
                    "Said to be given": iso(consent.given_at),
                    "Communication began": iso(ticket.talk.started_at),
                    "Recorded": iso(consent.recorded_at),
                    "Recorded by": consent.recorded_by,
                    "Evidence": f"{consent.method}: {consent.evidence}",
                }
                summary = f"The consent of {consent.owner} was recorded {late // SECOND:,} s after the talk began."
                sameness = (*ticket.key, consent.id)
                yield _alert("late_consent", sameness, at, ticket.user, summary, evidence, ticket.key, consent.id)

    @cached_property
    def _pending(self) -> dict[str, list[tuple[int, Ticket]]]:
        """Tickets that were open at some point in this pass, with their last entry, by broker and by party."""
        c, by_name = t.tickets.c, dict[str, list[tuple[int, Ticket]]]()
        for last, body in self._connection.execute(
            select(c.entry, c.body).where(or_(UNFINISHED, c.entry > self._after))
        ):
            ticket = decode(body, Ticket)
            for name in (ticket.user, ticket.buyer.owner, ticket.seller.owner):
                by_name.setdefault(name, []).append((NEVER if ticket.unfinished else last, ticket))
        return by_name

    def _order_while_pending(self, seq: int, order: Order) -> Iterator[Alert]:
        for name in (order.user, order.owner):
            for last, ticket in self._pending.get(name, ()):
                if ticket.opened_at <= order.entered_at and seq < last and self._lookups.concerns(ticket, order):
                    yield self._party_order(ticket, order)

    def _party_order(self, ticket: Ticket, order: Order) -> Alert:
        terms = f"{order.side} {self._terms(order)}"
        evidence = {
            "Order": f"{order.id}: {terms}",
            "For": f"{order.account} ({order.owner})",
            "Entered": iso(order.entered_at),
            **({"Communication began": iso(ticket.talk.started_at)} if ticket.talk else {}),
            **({"Marked as a hedge of": order.hedge_of} if order.hedge_of else {}),
            "Rule": ticket.terms.cites.conduct,
        }
        summary = f"{order.user} entered an order to {terms} for {order.owner} before ticket {ticket.id} crossed."
        # One alert an hour for each user: the reconstruction lists every such order.
        sameness = (*ticket.key, order.user, order.entered_at // HOUR)
        return _alert("party_order", sameness, order.entered_at, order.user, summary, evidence, ticket.key)

    def _terms(self, deal: Order | Trade) -> str:
        return f"{deal.quantity} {deal.symbol} at {show_price(deal.price, self._lookups.instrument(deal.symbol))}"

    def _unticketed(self, trade: Trade) -> Iterator[Alert]:
        buy, sell = trade.buy, trade.sell
        apart = abs(buy.entered_at - sell.entered_at)
        if buy.user != sell.user or buy.ticket or sell.ticket or apart > self._limits.opposite_orders_seconds * SECOND:
            return
        evidence = {
            "Trade": f"{trade.id}: {self._terms(trade)}",
            "Buy order": f"{buy.order} for {buy.account} ({buy.owner})",
            "Buy entered": iso(buy.entered_at),
            "Sell order": f"{sell.order} for {sell.account} ({sell.owner})",
            "Sell entered": iso(sell.entered_at),
        }
        summary = f"{buy.user}'s own orders in {trade.symbol} traded with each other, {apart / SECOND:.3f} s apart."
        sameness = (buy.user, trade.symbol, trade.at // MINUTE)
        yield _alert("unticketed_cross", sameness, trade.at, buy.user, summary, evidence)

    def _delayed(self, at: int, ticket: Ticket) -> Iterator[Alert]:
        agreed_at = ticket.talk.agreed_at if ticket.talk else None
        if agreed_at is not None and at - agreed_at > self._limits.agreement_delay_seconds * SECOND:
            evidence = {"Agreed": iso(agreed_at), "Entered": iso(at), "Rule": ticket.terms.rules.cite}
            summary = f"Crossing order {ticket.id} was entered {seconds_text(at - agreed_at)} s after it was agreed."
            yield _alert("delayed_crossing_order", ticket.key, at, ticket.user, summary, evidence, ticket.key)

    def _rfq_burst(self, at: int, ticket: Ticket) -> Iterator[Alert]:
        """An RFQ names no account, so a party's are those of anyone who may trade one of its accounts."""
        accounts = (self._lookups.account(party.account) for party in (ticket.buyer, ticket.seller))
        users = {ticket.user, *(user for account in accounts if account for user in account.users)}
        c = t.rfqs.c
        during = bodies(t.rfqs, c.at >= ticket.wait_from, c.at < at, c.symbol != ticket.symbol).order_by(c.id)
        rfqs = [rfq for rfq in fetch(self._connection, during, Rfq) if rfq.user in users]
        if len(rfqs) >= self._limits.rfq_burst_count:
            evidence = {f"RFQ {rfq.id} in {rfq.symbol} by {rfq.user}": iso(rfq.at) for rfq in rfqs[:20]}
            summary = f"Parties sent {len(rfqs)} RFQs in other instruments while crossing order {ticket.id} waited."
            yield _alert("rfq_burst", ticket.key, at, ticket.user, summary, evidence, ticket.key)

    def _repeated(self, seq: int, entry: Entry, ticket_id: str, kind: AlertKind) -> Iterator[Alert]:
        if kind == "mistimed_rfcs":
            whats, needed, deed = list(_MISTIMED), self._limits.mistimed_count, "submitted {} crosses too early or late"
        else:
            whats, needed, deed = ["rfq_lapsed"], self._limits.lapsed_count, "let {} RFQs lapse"
        c, minutes = t.steps.c, self._limits.repeat_window_minutes
        recent = select(c.ticket, c.what, c.at).where(
            c.user == entry.user, c.what.in_(whats), c.at > entry.at - minutes * MINUTE, c.seq <= seq
        )
        rows = self._connection.execute(recent.order_by(c.at).limit(needed)).all()
        if len(rows) == needed:
            evidence = {f"{n}. {ticket}, {what}": iso(at) for n, (ticket, what, at) in enumerate(rows, 1)}
            summary = f"{entry.user} {deed.format(needed)} within {minutes} minutes."
            sameness = (entry.user, entry.at // (minutes * MINUTE))
            yield _alert(kind, sameness, entry.at, entry.user, summary, evidence, (entry.user, ticket_id))
