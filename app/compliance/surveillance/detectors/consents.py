"""What follows when a consent is corrected or ended."""

from collections.abc import Iterator
from functools import partial

from app.compliance.surveillance.detectors.context import DetectorContext, make_alert
from app.core.commands import PublishImport, RecordConsent, RevokeConsent, WithdrawConsent
from app.core.crossing.consent import Consent, Withdrawal
from app.core.entries import Entry
from app.core.records.alerts import Alert
from app.core.times import NEVER, iso
from app.store.consents import lineage, relying_tickets
from app.store.rows import every


def on_entry(context: DetectorContext, seq: int, entry: Entry) -> Iterator[Alert]:
    command = entry.command
    if entry.refusal or not isinstance(command, RecordConsent | RevokeConsent | WithdrawConsent | PublishImport):
        return
    for consent in entry.all(Consent):
        if consent.corrected_by:
            _judge_again(context, entry, consent, -NEVER)
        elif consent.withdrawal and isinstance(command, WithdrawConsent | PublishImport):
            _judge_again(context, entry, consent, consent.withdrawal.at)
    if isinstance(command, RecordConsent | PublishImport) or context.lookups.role(entry.user, seq) != "broker":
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


def _judge_again(context: DetectorContext, entry: Entry, consent: Consent, finished_since: int) -> None:
    """A ticket may have relied on any earlier version of the record."""
    for version in (consent, *lineage(context.connection, consent, "corrects")):
        for ticket in every(partial(relying_tickets, context.connection, version.id, limit=200)):
            if (ticket.finished_at or NEVER) >= finished_since:
                context.to_judge[ticket.key] = entry.at
