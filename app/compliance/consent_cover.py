"""Whether the consent that a ticket relied on covers it, in the light of all that has been recorded since."""

from collections.abc import Iterator, Mapping

from app.compliance.case import Case
from app.core.crossing.consent import Consent, Revocation
from app.core.fields import Side
from app.core.records.alerts import AlertKind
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
    evidence = (
        f"{relied.id}: {relied.method}, given {iso(relied.given_at)}, "
        f"recorded {iso(relied.recorded_at)} by {relied.recorded_by}. Evidence: {relied.evidence}."
    )
    while consent.corrected_by:
        if (consent := theirs.get(consent.corrected_by)) is None:
            return False, f"{evidence} It has since been corrected to another customer.", "turned_to_review"
        evidence += f" Since corrected by {consent.id}: given {iso(consent.given_at)}."
    if faults := list(consent_faults(case, consent)):
        return False, " ".join([evidence, *faults]), "turned_to_review"
    if revocation := _revoked_between(relied, theirs):
        late = (
            f"It was recorded after another consent of theirs was revoked, {iso(revocation.at)}, and is dated before."
        )
        return False, f"{evidence} {late}", "backdated_consent"
    if any(consent.given_at > (each.started_at or NEVER) for each in case.earlier_statements):
        return False, f"{evidence} That is after the start that the broker first stated.", "restated_communication"
    return True, evidence, "turned_to_review"


def consent_faults(case: Case, consent: Consent) -> Iterator[str]:
    ticket, needed_at = case.ticket, case.last_checked_at
    if consent.given_at > case.began_at:
        yield "That is after the communication began."
    if not consent.reaches(ticket.terms.row.group, *ticket.key):
        yield "It does not cover this product and ticket."
    if consent.expires_at is not None and consent.expires_at <= needed_at:
        yield f"It had expired, {iso(consent.expires_at)}."
    if consent.revocation and consent.revocation.at < needed_at:
        yield f"It had been revoked, {iso(consent.revocation.at)}."
    if (withdrawal := consent.withdrawal) and withdrawal.at < needed_at:
        yield f"The customer had withdrawn, {iso(withdrawal.at)}, which was recorded {iso(withdrawal.recorded_at)}."


def _revoked_between(consent: Consent, theirs: Mapping[str, Consent]) -> Revocation | None:
    """A revocation that falls between the giving of this consent and its first recording."""
    first = consent
    # A correction that leaves the start alone, or makes it later, claims nothing new.
    while (earlier := theirs.get(first.corrects or "")) and earlier.given_at <= first.given_at:
        first = earlier
    # What came in one file was recorded together.
    others = (each for each in theirs.values() if first.batch is None or each.batch != first.batch)
    revocations = (each.revocation for each in others if each.revocation)
    return next((each for each in revocations if consent.given_at <= each.at < first.recorded_at), None)
