"""Alerts on how a ticket was worked."""

from collections.abc import Iterator

from sqlalchemy import select

from app.compliance.records.restatements import OBJECTING
from app.compliance.surveillance.detectors.context import DetectorContext, make_alert
from app.core.commands import OpenTicket
from app.core.crossing.ticket import Ticket
from app.core.entries import Entry
from app.core.market.orders import Rfq
from app.core.records.alert_kinds import AlertKind
from app.core.records.alerts import Alert
from app.core.refusals import Refusal
from app.core.times import MINUTE, SECOND, iso, to_micros
from app.store import tables as t
from app.store.consents import find_consent
from app.store.rows import bodies, fetch

_MISTIMED = ("too_early", "rfq_expired")
_STEPS = {"too_early": "too early", "rfq_expired": "too late", "rfq_lapsed": "RFQ lapsed"}


def on_entry(context: DetectorContext, seq: int, entry: Entry) -> Iterator[Alert]:
    if entry.refusal and (ticket_id := entry.ticket_named):
        yield from _refused(context, seq, entry, ticket_id, entry.refusal)
        if entry.refusal.code in _MISTIMED:
            yield from _repeated(context, seq, entry, ticket_id, "mistimed_rfcs")
    for ticket in entry.all(Ticket):
        yield from _on_ticket(context, seq, entry, ticket)


def _on_ticket(context: DetectorContext, seq: int, entry: Entry, ticket: Ticket) -> Iterator[Alert]:
    yield from _late_consents(context, entry.at, ticket)
    if ticket.event == "auto_submit_refused" and ticket.notice:
        yield from _refused(context, seq, entry, ticket.id, ticket.notice)
    elif ticket.event == "rfq_lapsed":
        yield from _repeated(context, seq, entry, ticket.id, "lapsed_rfqs")
    elif ticket.protocol == "crossing_order" and ticket.event == "executed":
        yield from _rfq_burst(context, seq, entry.at, ticket)


def _refused(context: DetectorContext, seq: int, entry: Entry, ticket_id: str, refusal: Refusal) -> Iterator[Alert]:
    if refusal.code not in OBJECTING:
        return
    evidence = {"Refusal": refusal.code, "Rule": refusal.rule}
    if isinstance(command := entry.command, OpenTicket):
        evidence["Terms"] = f"{command.quantity} {command.symbol} at {command.price}"
        evidence["Accounts"] = f"{command.buyer} buys, {command.seller} sells"
        if talk := command.communication:
            evidence["Conversation began"] = iso(to_micros(talk.started_at))
            evidence["Reference"] = f"{talk.channel}: {talk.reference}"
    key = (entry.user, ticket_id)
    # One that has not opened has no number yet.
    opened = context.lookups.ticket_before(*key, seq)
    what = f"Ticket {opened.full_name}" if opened else f"A new ticket of {entry.user}"
    summary = f"{what} was refused. {refusal.reason}"
    yield make_alert("refused_ticket", (*key, refusal.reason), entry.at, entry.user, summary, evidence, key)


def _late_consents(context: DetectorContext, at: int, ticket: Ticket) -> Iterator[Alert]:
    for _, consent_id in ticket.consents:
        consent = find_consent(context.connection, consent_id)
        if consent is None or ticket.talk is None:
            continue
        late = consent.recorded_at - ticket.talk.started_at
        if late > context.limits.consent_grace_seconds * SECOND:
            evidence = {
                "Said to be given": iso(consent.given_at),
                "Conversation began": iso(ticket.talk.started_at),
                "Recorded": iso(consent.recorded_at),
                "Recorded by": consent.recorded_by,
                "Evidence": f"{consent.method}: {consent.evidence}",
            }
            summary = f"The consent of {consent.owner} was recorded {late // SECOND:,} s after the conversation began."
            sameness = (*ticket.key, consent.id)
            yield make_alert("late_consent", sameness, at, ticket.user, summary, evidence, ticket.key, consent.id)


def _rfq_burst(context: DetectorContext, seq: int, at: int, ticket: Ticket) -> Iterator[Alert]:
    """An RFQ names no account, so a party's are those of anyone who may trade one of its accounts."""
    accounts = (context.lookups.account(party.account, seq) for party in (ticket.buyer, ticket.seller))
    users = {ticket.user, *(user for account in accounts if account for user in account.users)}
    c = t.rfqs.c
    during = bodies(t.rfqs, c.at >= ticket.wait_from, c.at < at, c.symbol != ticket.symbol).order_by(c.id)
    rfqs = [rfq for rfq in fetch(context.connection, during, Rfq) if rfq.user in users]
    if len(rfqs) >= context.limits.rfq_burst_count:
        evidence = {f"RFQ {rfq.id} in {rfq.symbol} by {rfq.user}": iso(rfq.at) for rfq in rfqs[:20]}
        summary = f"Parties sent {len(rfqs)} RFQs in other instruments while ticket {ticket.full_name} waited."
        yield make_alert("rfq_burst", ticket.key, at, ticket.user, summary, evidence, ticket.key)


def _repeated(context: DetectorContext, seq: int, entry: Entry, ticket_id: str, kind: AlertKind) -> Iterator[Alert]:
    if kind == "mistimed_rfcs":
        whats, needed, deed = list(_MISTIMED), context.limits.mistimed_count, "submitted {} crosses too early or late"
    else:
        whats, needed, deed = ["rfq_lapsed"], context.limits.lapsed_count, "let {} RFQs lapse"
    c, minutes = t.steps.c, context.limits.repeat_window_minutes
    recent = select(c.ticket, c.what, c.at).where(
        c.user == entry.user, c.what.in_(whats), c.at > entry.at - minutes * MINUTE, c.seq <= seq
    )
    rows = context.connection.execute(recent.order_by(c.at).limit(needed)).all()
    if len(rows) == needed:
        evidence = {
            f"{n}. Ticket {context.lookups.ticket_name(entry.user, ticket)}, {_STEPS[what]}": iso(at)
            for n, (ticket, what, at) in enumerate(rows, 1)
        }
        summary = f"{entry.user} {deed.format(needed)} within {minutes} minutes."
        sameness = (entry.user, entry.at // (minutes * MINUTE))
        yield make_alert(kind, sameness, entry.at, entry.user, summary, evidence, (entry.user, ticket_id))
