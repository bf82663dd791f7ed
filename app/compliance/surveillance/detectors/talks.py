"""Alerts on a pre-execution communication that should not have taken place. It is recorded all the same."""

from collections.abc import Iterator

from app.compliance.records.participants import named_customers, talked_about
from app.compliance.surveillance.detectors.context import DetectorContext, make_alert
from app.core.crossing.consent import Consent
from app.core.crossing.ticket import Talk
from app.core.market.instruments import Instrument
from app.core.records.alerts import Alert
from app.core.times import iso


def on_talk(context: DetectorContext, seq: int, talk: Talk) -> Iterator[Alert]:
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
    in_scope = not consent.groups or instrument is None or instrument.group in consent.groups
    usable = not (consent.corrected_by or consent.awaits_approval) and consent.ticket_user in (None, talk.user)
    on_file = consent.recorded_at <= talk.recorded_at or consent.corrects is not None
    return in_scope and usable and on_file and consent.given_at <= talk.started_at < consent.ends_at
