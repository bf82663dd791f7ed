"""Whether each customer had consented, in the light of all that has been recorded since."""

from collections.abc import Iterator, Mapping

from msgspec.structs import replace

from app.compliance.verdicts.case import Case, Party
from app.compliance.verdicts.checks.eligibility import why_unlisted
from app.compliance.verdicts.requirement import Requirement
from app.core.crossing.consent import Consent, ConsentNeed, Shortfall
from app.core.crossing.eligibility import PARTY_FIELDS
from app.core.records.alert_kinds import AlertKind
from app.core.records.documents import consent_subject
from app.core.times import NEVER, iso


def prior_consent(case: Case) -> Iterator[Requirement]:
    for party in case.parties:
        role = PARTY_FIELDS[party.side]
        if party.moved_in:
            name, check = f"Consent of the new {role}", f"new_{role}"
        else:
            name, check = f"Prior consent of the {role}", f"{role}_consent"
        alert: AlertKind = "moved_without_consent" if party.moved_in else "turned_to_review"
        blank = Requirement(check, name, case.cites.consent, "met", "", alert, is_record=True)
        if case.conversation.said_to_be_none:
            if party.moved_in:
                yield replace(blank, evidence="With no communication, it needs none.")
        elif party.owner is None:
            yield replace(blank, result="unknown", evidence=why_unlisted(party))
        elif party.kind == "house":
            yield replace(blank, evidence="A house account needs none.")
        elif party.relied_on:
            yield _at_the_earliest_talk(case, party, _the_one_relied_on(case, party, blank))
        else:
            yield _at_the_earliest_talk(case, party, _the_best_on_file(case, party, blank))


def _the_one_relied_on(case: Case, party: Party, blank: Requirement) -> Requirement:
    """Or, if that turns out not to cover the cross, another that does."""
    relied = consent = party.consents.get(party.relied_on or "")
    told = [_described(relied)] if relied else []
    while consent and consent.corrected_by:
        if consent := party.consents.get(consent.corrected_by):
            told.append(f"Since corrected by {consent.id}: given {iso(consent.given_at)}.")
    if relied is None or consent is None:
        faults = ["It has since been corrected to another customer."]
    else:
        # The engine relied on an approved record. A correction of it that still awaits approval takes nothing away.
        faults = [_worded(each, consent) for each in _shortfalls(case, party, consent) if each != "unapproved"]
    evidence, blank = " ".join(told + faults), replace(blank, consent=party.relied_on)
    if relied is None or consent is None or faults:
        other = _the_best_on_file(case, party, blank)
        if other.result == "failed":
            return replace(blank, result="failed", evidence=evidence)
        return replace(other, evidence=f"{evidence} But there is another. {other.evidence}")
    if late := _backdating(relied, party.consents):
        warning = f"The consent of {party.owner} is dated before a revocation, and was recorded after it."
        return replace(
            blank, result="failed", evidence=f"{evidence} {late}", alert="backdated_consent", warning=warning
        )
    if any(consent.given_at > (each.started_at or NEVER) for each in case.conversation.earlier_statements):
        evidence += " That is after the start that the broker first stated."
        return replace(blank, result="failed", evidence=evidence, alert="restated_communication")
    return replace(blank, evidence=evidence)


def _the_best_on_file(case: Case, party: Party, blank: Requirement) -> Requirement:
    """The one that covers it, or else the one that comes nearest."""

    def nearness(each: Consent) -> tuple[int, bool, bool, int, int, str]:
        is_late = each.id in party.late_consents
        return len(_faults(case, party, each)), is_late, bool(each.groups), each.given_at, each.recorded_at, each.id

    consent = min((each for each in party.consents.values() if not each.corrected_by), key=nearness, default=None)
    if consent is None:
        return replace(blank, result="failed", evidence=f"{party.owner} has no consent on file.")
    faults, blank = _faults(case, party, consent), replace(blank, consent=consent.id)
    told = [_described(consent), *faults]
    if case.conversation.began_at is None:
        told.append(f"With no communication on record, it was tested at {iso(party.consent_tested_at)}.")
    if faults:
        return replace(blank, result="failed", evidence=" ".join(told))
    if consent.groups and case.instrument is None:
        told.append("It covers some products, and this one is not listed.")
        return replace(blank, result="unknown", evidence=" ".join(told))
    if consent.id in party.late_consents:
        told.append("A broker recorded it after the cross, so it is only their word until compliance accepts it.")
        return replace(blank, result="unknown", evidence=" ".join(told), awaiting=(consent_subject(consent.id),))
    return replace(blank, evidence=" ".join(told))


def _at_the_earliest_talk(case: Case, party: Party, so_far: Requirement) -> Requirement:
    """The first talk about it needed a consent too, though that may be one which has since been renewed."""
    talk = next((each for each in party.talks if each.kind == "pre_execution"), None)
    if so_far.result == "failed" or talk is None or talk.started_at >= party.consent_tested_at:
        return so_far
    needs = (
        _need(case, party, talk.started_at),
        replace(_need(case, party, talk.started_at), broker=talk.user, ticket=None),
    )
    covering = [
        each.id
        for each in party.consents.values()
        if not each.corrected_by and any(not need.shortfalls(each, talk.started_at) for need in needs)
    ]
    if not covering:
        began = f"communication {case.name_of(talk)} began, {iso(talk.started_at)}"
        why = f"But none had been given when {began}, and that fits too."
        warning = f"{party.owner} had no consent when an earlier communication about this began."
        return replace(so_far, result="failed", evidence=f"{so_far.evidence} {why}", warning=warning)
    if so_far.result == "met" and party.late_consents.issuperset(covering):
        why = (
            f"Only {covering[0]}, which a broker recorded late, covers the earlier communication {case.name_of(talk)}."
        )
        return replace(
            so_far, result="unknown", evidence=f"{so_far.evidence} {why}", awaiting=(consent_subject(covering[0]),)
        )
    return so_far


def _need(case: Case, party: Party, talk_started_at: int) -> ConsentNeed:
    group = case.instrument.group if case.instrument else None
    return ConsentNeed(party.name, group, case.broker or "", case.name, talk_started_at)


def _shortfalls(case: Case, party: Party, consent: Consent) -> list[Shortfall]:
    need = _need(case, party, party.consent_tested_at)
    return need.shortfalls(consent, case.consent_needed_until, already_happened=True)


def _faults(case: Case, party: Party, consent: Consent) -> list[str]:
    faults = [_worded(each, consent) for each in _shortfalls(case, party, consent)]
    # Finding the true paper after a false record was struck out is no backdating.
    others = {name: each for name, each in party.consents.items() if not each.was_never_valid}
    if late := _backdating(consent, others):
        faults.append(late)
    return faults


def _worded(shortfall: Shortfall, consent: Consent) -> str:
    if shortfall == "expired" and consent.expires_at is not None:
        return f"It had expired, {iso(consent.expires_at)}."
    if shortfall == "never_valid" and (revocation := consent.revocation):
        return f"{revocation.user} found, {iso(revocation.at)}, that it was never valid."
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
    approved = f", approved {iso(consent.approval.at)} by {consent.approval.user}" if consent.approval else ""
    return (
        f"{consent.id}: {consent.method}, given {iso(consent.given_at)}, "
        f"recorded {iso(consent.recorded_at)} by {consent.recorded_by}{approved}. Evidence: {consent.evidence}."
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
