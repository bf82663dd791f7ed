"""Alerts on a pre-execution communication that should not have taken place. It is recorded all the same."""

from collections.abc import Iterator

from app.compliance.records.participants import named_customers, talked_about
from app.compliance.surveillance.detectors.context import DetectorContext, StatusChange, make_alert
from app.compliance.verdicts.late_queue import record_named
from app.core.commands import StageImport
from app.core.crossing.consent import Consent, ConsentNeed
from app.core.crossing.ticket import Talk
from app.core.entries import Entry
from app.core.market.instruments import Instrument
from app.core.records.alerts import Alert
from app.core.records.documents import talk_subject
from app.core.records.imports import Import
from app.core.times import iso
from app.store import tables as t
from app.store.rows import bodies, fetch


def on_entry(context: DetectorContext, seq: int, entry: Entry) -> Iterator[Alert]:
    for fact in entry.facts:
        if isinstance(fact, Talk) and fact.accepted is None:
            yield from _on_talk(context, seq, fact)
    if not isinstance(entry.command, StageImport) and any(isinstance(fact, Consent | Import) for fact in entry.facts):
        _close_those_now_covered(context, seq)


def _close_those_now_covered(context: DetectorContext, seq: int) -> None:
    c = t.alerts.c
    waiting = bodies(t.alerts, c.status == "open", c.kind == "unconsented_communication", c.about.is_not(None))
    for alert in fetch(context.connection, waiting, Alert):
        _, talk = record_named(context.connection, alert.about or "")
        if talk and alert.id not in {each.id for each in _on_talk(context, seq, talk)}:
            note = "A consent that covers this communication is now on record."
            context.status_changes.append(StatusChange(alert.id, "closed", note))


def _on_talk(context: DetectorContext, seq: int, talk: Talk) -> Iterator[Alert]:
    if talk.kind != "pre_execution":
        return
    lookups, instrument = context.lookups, talked_about(context.lookups, talk)
    ticket = lookups.ticket(talk.user, talk.ticket) if talk.ticket else None
    if ticket and len(talk.participants) <= 2:
        return  # the engine has checked its parties and its times
    name = f"That of ticket {ticket.full_name}" if ticket else talk.id
    evidence = {
        "Communication": f"{name}, {talk.channel}: {talk.reference}",
        "Began": iso(talk.started_at),
        **({} if talk.agreed_at is None else {"Agreed": iso(talk.agreed_at)}),
        "Participants": "; ".join(talk.participants),
        "Instrument": talk.symbol or "None stated",
    }
    for owner in named_customers(lookups, seq, talk):
        checked = ticket is not None and lookups.is_party(ticket, owner)
        if not checked and not any(_covers(context, each, talk, instrument) for each in lookups.consents_of(owner)):
            summary = (
                f"{talk.recorder} logged a pre-execution communication with {owner}, who had no consent when it began."
            )
            sameness, link = (talk.user, talk.id, owner), ticket.key if ticket else None
            yield make_alert(
                "unconsented_communication",
                sameness,
                talk.recorded_at,
                talk.user,
                summary,
                evidence,
                link,
                about=talk_subject(talk),
            )
    for ban in context.rulebook(instrument).prohibitions_on(instrument) if instrument else ():
        if any(ban.holds_at(moment) for moment in (talk.started_at, talk.agreed_at) if moment is not None):
            when = "at that hour" if ban.hours else "at all times"
            summary = (
                f"{talk.recorder} logged a pre-execution communication in {talk.symbol}, where it is prohibited {when}."
            )
            cited = evidence | {"Rule": ban.cite}
            yield make_alert(
                "prohibited_communication", (talk.user, talk.id), talk.recorded_at, talk.user, summary, cited
            )


def _covers(context: DetectorContext, consent: Consent, talk: Talk, instrument: Instrument | None) -> bool:
    need = ConsentNeed(consent.owner, instrument.group if instrument else None, talk.user, None, talk.started_at)
    on_file = consent.recorded_at <= talk.recorded_at or consent.corrects is not None
    # A broker's later record is only their word, and what compliance loads or accepts counts at once.
    counts = on_file or consent.approval or not context.lookups.was_a_broker(consent.recorded_by, consent.recorded_at)
    return bool(counts) and not consent.corrected_by and not need.shortfalls(consent, talk.started_at)
