"""Whether the consent that a ticket relied on covers it, in the light of all that has been recorded since."""

from collections.abc import Iterator, Mapping

from app.compliance.verdicts.case import Case
from app.core.crossing.consent import Consent
from app.core.fields import Side
from app.core.records.alert_kinds import AlertKind
from app.core.times import NEVER, iso


def judge_consent(case: Case, side: Side) -> tuple[bool, str, AlertKind]:
    """Whether it is met, the evidence, and the alert for it if not."""
    ticket, party = case.ticket, case.ticket.party(side)
    if party.kind == "house":
        return True, "A house account needs none.", "turned_to_review"
    theirs = {
        name: each for name, each in case.consents.items() if case.lookups.customers.same(each.owner, party.owner)
    }
    relied = consent = theirs.get(dict(ticket.consents).get(side, ""))
    if relied is None or consent is None:
        return False, "No consent is recorded against this ticket.", "turned_to_review"
    evidence = described(relied)
    while consent.corrected_by:
        if (consent := theirs.get(consent.corrected_by)) is None:
            return False, f"{evidence} It has since been corrected to another customer.", "turned_to_review"
        evidence += f" Since corrected by {consent.id}: given {iso(consent.given_at)}."
    if faults := list(consent_faults(case, consent)):
        return False, " ".join([evidence, *faults]), "turned_to_review"
    if late := backdating(relied, theirs):
        return False, f"{evidence} {late}", "backdated_consent"
    if any(consent.given_at > (each.started_at or NEVER) for each in case.earlier_statements):
        return False, f"{evidence} That is after the start that the broker first stated.", "restated_communication"
    return True, evidence, "turned_to_review"


def described(consent: Consent) -> str:
    return (
        f"{consent.id}: {consent.method}, given {iso(consent.given_at)}, "
        f"recorded {iso(consent.recorded_at)} by {consent.recorded_by}. Evidence: {consent.evidence}."
    )


def consent_faults(case: Case, consent: Consent) -> Iterator[str]:
    return faults_of(consent, case.ticket.terms.row.group, case.ticket.key, case.began_at, case.last_checked_at)


def faults_of(consent: Consent, group: str, ticket: tuple[str, str], began_at: int, needed_at: int) -> Iterator[str]:
    """It must have been given before the communication began, and have stood until it was needed."""
    if consent.given_at > began_at:
        yield "That is after the communication began."
    if not consent.reaches(group, *ticket):
        yield "It does not cover this product and ticket."
    if consent.expires_at is not None and consent.expires_at <= needed_at:
        yield f"It had expired, {iso(consent.expires_at)}."
    if consent.revocation and consent.revocation.at < needed_at:
        yield f"It had been revoked, {iso(consent.revocation.at)}."
    if (withdrawal := consent.withdrawal) and withdrawal.at < needed_at:
        yield f"The customer had withdrawn, {iso(withdrawal.at)}, which was recorded {iso(withdrawal.recorded_at)}."


def backdating(consent: Consent, theirs: Mapping[str, Consent]) -> str:
    """The fault, if a revocation falls between the giving of this consent and its first recording."""
    first = consent
    # A correction that leaves the start alone, or makes it later, claims nothing new.
    while (earlier := theirs.get(first.corrects or "")) and earlier.given_at <= first.given_at:
        first = earlier
    # What came in one file was recorded together.
    others = (each for each in theirs.values() if first.batch is None or each.batch != first.batch)
    revocations = (each.revocation for each in others if each.revocation)
    between = next((each for each in revocations if consent.given_at <= each.at < first.recorded_at), None)
    if between is None:
        return ""
    return f"It was recorded after another consent of theirs was revoked, {iso(between.at)}, and is dated before."
