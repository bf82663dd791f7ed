"""Alerts on a pre-execution communication that should not have taken place. It is recorded all the same."""

from collections.abc import Iterator

from app.compliance.records.participants import named_customers, talked_about
from app.compliance.surveillance.detectors.context import DetectorContext, make_alert
from app.core.crossing.consent import Consent, ConsentNeed
from app.core.crossing.ticket import Talk
from app.core.entries import Entry
from app.core.market.instruments import Instrument
from app.core.records.alerts import Alert
from app.core.times import iso


def on_entry(context: DetectorContext, seq: int, entry: Entry) -> Iterator[Alert]:
    for talk in entry.all(Talk):
        yield from _on_talk(context, seq, talk)


def _on_talk(context: DetectorContext, seq: int, talk: Talk) -> Iterator[Alert]:
    if talk.kind != "pre_execution":
        return
    lookups, instrument = context.lookups, talked_about(context.lookups, talk)
    ticket = lookups.ticket(talk.user, talk.ticket) if talk.ticket else None
    if ticket and len(talk.participants) <= 2:
        return  # the engine has checked its parties and its times
    evidence = {
        "Communication": f"{talk.id}, {talk.channel}: {talk.reference}",
        "Began": iso(talk.started_at),
        **({} if talk.agreed_at is None else {"Agreed": iso(talk.agreed_at)}),
        "Participants": "; ".join(talk.participants),
        "Instrument": talk.symbol or "None stated",
    }
    for owner in named_customers(lookups, seq, talk):
        checked = ticket is not None and lookups.is_party(ticket, owner)
        if not checked and not any(_covers(each, talk, instrument) for each in lookups.consents_of(owner)):
            summary = (
                f"{talk.user} logged a pre-execution communication with {owner}, who had no consent when it began."
            )
            sameness, link = (talk.user, talk.id, owner), ticket.key if ticket else None
            yield make_alert(
                "unconsented_communication", sameness, talk.recorded_at, talk.user, summary, evidence, link
            )
    for ban in context.rulebook(instrument).prohibitions_on(instrument) if instrument else ():
        if any(ban.holds_at(moment) for moment in (talk.started_at, talk.agreed_at) if moment is not None):
            when = "at that hour" if ban.hours else "at all times"
            summary = (
                f"{talk.user} logged a pre-execution communication in {talk.symbol}, where it is prohibited {when}."
            )
            cited = evidence | {"Rule": ban.cite}
            yield make_alert(
                "prohibited_communication", (talk.user, talk.id), talk.recorded_at, talk.user, summary, cited
            )


def _covers(consent: Consent, talk: Talk, instrument: Instrument | None) -> bool:
    need = ConsentNeed(consent.owner, instrument.group if instrument else None, talk.user, None, talk.started_at)
    on_file = consent.recorded_at <= talk.recorded_at or consent.corrects is not None
    return on_file and not consent.corrected_by and not need.shortfalls(consent, talk.started_at)
