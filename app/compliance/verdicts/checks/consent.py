"""Whether each customer had consented, in the light of all that has been recorded since."""

from collections.abc import Iterator, Mapping
from functools import partial

from app.compliance.verdicts.case import Case, Party
from app.compliance.verdicts.checks.eligibility import why_unlisted
from app.compliance.verdicts.requirement import Requirement, Result, met_if
from app.core.crossing.consent import Consent, ConsentNeed, Shortfall
from app.core.crossing.eligibility import PARTY_FIELDS
from app.core.records.alert_kinds import AlertKind
from app.core.times import NEVER, iso


def prior_consent(case: Case) -> Iterator[Requirement]:
    if case.conversation.said_to_be_none:
        return
    for party in case.parties:
        role = PARTY_FIELDS[party.side]
        found = partial(Requirement, f"{role}_consent", f"Prior consent of the {role}", case.cites.consent)
        if party.owner is None:
            yield found("unknown", why_unlisted(party))
        elif party.kind == "house":
            yield found("met", "A house account needs none.")
        elif case.source == "ticket":
            yield found(*_the_one_relied_on(case, party), consent=party.relied_on)
        elif best := _nearest_to_covering(case, party):
            yield found(*_the_best_on_file(case, party, best), consent=best.id)
        else:
            yield found("failed", f"{party.owner} has no consent on file.")


def shortfalls(case: Case, party: Party, consent: Consent) -> list[Shortfall]:
    group = case.instrument.group if case.instrument else None
    need = ConsentNeed(party.name, group, case.broker or "", case.name, case.consent_tested_at)
    return need.shortfalls(consent, case.consent_needed_until, already_happened=True)


def _the_one_relied_on(case: Case, party: Party) -> tuple[Result, str, AlertKind]:
    relied = consent = party.consents.get(party.relied_on or "")
    if relied is None or consent is None:
        return "failed", "No consent is recorded against this ticket.", "turned_to_review"
    evidence = _described(relied)
    while consent.corrected_by:
        if (consent := party.consents.get(consent.corrected_by)) is None:
            return "failed", f"{evidence} It has since been corrected to another customer.", "turned_to_review"
        evidence += f" Since corrected by {consent.id}: given {iso(consent.given_at)}."
    # The engine relied on an approved record. A correction of it that still awaits approval takes nothing away.
    if faults := [_worded(each, consent) for each in shortfalls(case, party, consent) if each != "unapproved"]:
        return "failed", " ".join([evidence, *faults]), "turned_to_review"
    if late := _backdating(relied, party.consents):
        return "failed", f"{evidence} {late}", "backdated_consent"
    if any(consent.given_at > (each.started_at or NEVER) for each in case.conversation.earlier_statements):
        return "failed", f"{evidence} That is after the start that the broker first stated.", "restated_communication"
    return "met", evidence, "turned_to_review"


def _nearest_to_covering(case: Case, party: Party) -> Consent | None:
    return min(
        (each for each in party.consents.values() if not each.corrected_by),
        key=lambda each: (len(_faults(case, party, each)), bool(each.groups), each.recorded_at, each.id),
        default=None,
    )


def _the_best_on_file(case: Case, party: Party, consent: Consent) -> tuple[Result, str]:
    faults = _faults(case, party, consent)
    if not faults and consent.groups and case.instrument is None:
        return "unknown", f"{_described(consent)} It covers some products, and this one is not listed."
    evidence = [_described(consent), *faults]
    if case.conversation.began_at is None:
        evidence.append(f"With no communication on record, it was tested at {iso(case.consent_tested_at)}.")
    return met_if(not faults), " ".join(evidence)


def _faults(case: Case, party: Party, consent: Consent) -> list[str]:
    faults = [_worded(each, consent) for each in shortfalls(case, party, consent)]
    if late := _backdating(consent, party.consents):
        faults.append(late)
    return faults


def _worded(shortfall: Shortfall, consent: Consent) -> str:
    if shortfall == "expired" and consent.expires_at is not None:
        return f"It had expired, {iso(consent.expires_at)}."
    if shortfall == "revoked" and consent.revocation:
        return f"It had been revoked, {iso(consent.revocation.at)}."
    if shortfall == "withdrawn" and (withdrawal := consent.withdrawal):
        return f"The customer had withdrawn, {iso(withdrawal.at)}, which was recorded {iso(withdrawal.recorded_at)}."
    return {
        "late": "That is after the communication began.",
        "out_of_scope": "It does not cover this product and ticket.",
        "unapproved": "It is waiting for approval.",
    }[shortfall]


def _described(consent: Consent) -> str:
    return (
        f"{consent.id}: {consent.method}, given {iso(consent.given_at)}, "
        f"recorded {iso(consent.recorded_at)} by {consent.recorded_by}. Evidence: {consent.evidence}."
    )


def _backdating(consent: Consent, theirs: Mapping[str, Consent]) -> str:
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


CHECKS = (prior_consent,)
