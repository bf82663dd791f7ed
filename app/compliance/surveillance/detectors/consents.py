"""Alerts on a consent that a broker ends."""

from collections.abc import Iterator

from app.compliance.surveillance.detectors.context import DetectorContext, make_alert
from app.core.commands import RevokeConsent, WithdrawConsent
from app.core.crossing.consent import Consent, Withdrawal
from app.core.entries import Entry
from app.core.records.alerts import Alert
from app.core.times import iso


def on_entry(context: DetectorContext, seq: int, entry: Entry) -> Iterator[Alert]:
    command = entry.command
    if entry.refusal or not isinstance(command, RevokeConsent | WithdrawConsent):
        return
    if context.lookups.role(entry.user, seq) != "broker":
        return
    evidence = {"Reason": command.reason or "None given"}
    for withdrawal in entry.all(Withdrawal):
        summary = f"{entry.user} recorded that {withdrawal.owner} withdrew its consent."
        evidence = {"Withdrawn": iso(withdrawal.at), **evidence}
        yield make_alert("broker_ended_consent", (seq,), entry.at, entry.user, summary, evidence)
    for consent in entry.all(Consent) if isinstance(command, RevokeConsent) else ():
        if consent.revocation and consent.revocation.user == entry.user:
            summary = f"{entry.user} revoked consent {consent.id} of {consent.owner}. Its other consents still stand."
            yield make_alert(
                "broker_ended_consent", (consent.id,), entry.at, entry.user, summary, evidence, None, consent.id
            )
