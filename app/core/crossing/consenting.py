"""The commands that record, correct, approve and end consents. No record is ever rewritten."""

from collections.abc import Sequence

from msgspec.structs import replace

from app.core import commands as c
from app.core.crossing.consent import Approval, Consent, Revocation, Withdrawal
from app.core.crossing.talks import check_past
from app.core.refusals import Refused, invalid, not_found, taken
from app.core.state import State
from app.core.times import to_micros


def make_consent(user: str, command: c.RecordConsent, now: int) -> Consent:
    given_at = to_micros(command.given_at)
    check_past(given_at, now, "The time of the consent", "given_at")
    expires_at = to_micros(command.expires_at) if command.expires_at else None
    if expires_at is not None and expires_at < given_at:
        raise invalid("expires_at", "A consent cannot expire before it was given.")
    return Consent(
        command.id,
        command.owner,
        given_at,
        command.method,
        command.evidence,
        now,
        user,
        expires_at,
        command.groups or (),
        command.ticket,
        user if command.ticket else None,
        command.corrects,
    )


def record_consent(state: State, user: str, command: c.RecordConsent) -> None:
    if state.consent(command.id) or (Consent, command.id) in state.staged:
        raise taken("consent", command.id)
    consent = replace(
        make_consent(user, command, state.now),
        owner=state.spelling(command.owner),
        awaits_approval=state.archive.needs_approval(user),
    ).after(state.withdrawals_of(command.owner))
    if command.corrects is not None:
        old = _current(state, command.corrects, "corrects")
        # A correction mends the record. It neither revives a revoked consent nor widens a one-ticket one.
        consent = replace(consent, revocation=old.revocation)
        if consent.ticket is None:
            consent = replace(consent, ticket=old.ticket, ticket_user=old.ticket_user)
        state.note_consent(replace(old, corrected_by=consent.id, corrected_at=state.now))
    state.note_consent(consent)


def revoke_consent(state: State, user: str, command: c.RevokeConsent) -> None:
    consent = _current(state, command.consent, "consent")
    revocation = consent.revocation
    if revocation is None or (command.never_valid and not revocation.never_valid):
        revocation = Revocation(state.now, user, command.reason or "", command.never_valid)
    state.note_consent(replace(consent, revocation=revocation))


def withdraw_consent(state: State, user: str, command: c.WithdrawConsent) -> None:
    owner = state.customer(command.owner, "owner").name
    at = to_micros(command.withdrawn_at) if command.withdrawn_at else state.now
    check_past(at, state.now, "The time of the withdrawal", "withdrawn_at")
    withdraw(state, [Withdrawal(owner, at, state.now, user, command.reason or "")])


def withdraw(state: State, withdrawals: Sequence[Withdrawal]) -> None:
    """At most one for each customer."""
    by_customer = {state.customers.id_of(each.owner): each for each in withdrawals}
    for withdrawal in withdrawals:
        for consent in state.consents_of(withdrawal.owner):
            if (ended := consent.after([withdrawal])) != consent:
                state.note_consent(ended)
    for key, staged in state.staged.items():
        if isinstance(staged, Consent) and (theirs := by_customer.get(state.customers.id_of(staged.owner))):
            state.staged[key] = staged.after([theirs])
            if state.staged[key] != staged:
                state.facts.append(state.staged[key])
    state.withdrawals += withdrawals
    state.facts += withdrawals


def approve_consent(state: State, user: str, command: c.ApproveConsent) -> None:
    consent = _current(state, command.consent, "consent")
    first = consent.approval or Approval(state.now, user)
    state.note_consent(replace(consent, awaits_approval=False, approval=first))


def _current(state: State, consent_id: str, field: str) -> Consent:
    consent = state.consent(consent_id)
    if consent is None:
        raise not_found("consent", consent_id, field)
    if consent.corrected_by:
        reason = f"Consent {consent.id} has been replaced by its correction, {consent.corrected_by}."
        raise Refused("wrong_step", reason, "Act on that record.", field=field)
    return consent
