"""A side of a cross that has been moved to another customer needs that customer's consent."""

from collections.abc import Iterator
from functools import partial

from app.compliance.verdicts.case import Case, Move
from app.compliance.verdicts.checks.consent import shortfalls
from app.compliance.verdicts.requirement import Requirement
from app.core.crossing.consent import Consent
from app.core.crossing.eligibility import PARTY_FIELDS
from app.core.times import NEVER, iso


def consent_of_the_new_party(case: Case) -> Iterator[Requirement]:
    for move in case.moves:
        party, role = move.party, PARTY_FIELDS[move.party.side]
        found = partial(
            Requirement, f"new_{role}", f"Consent of the new {role}", case.cites.consent, alert="moved_without_consent"
        )
        moved = f"Trade {move.trade_id} was moved to account {party.account} of {party.owner}, {iso(move.at)}."
        if move.faces_affiliate:
            yield found("failed", f"{moved} The other side is its affiliate.")
        elif case.conversation.said_to_be_none or party.kind == "house":
            yield found("met", f"{moved} It needs no consent.")
        elif consent := _covering(case, move):
            evidence = f"{moved} Consent {consent.id} covers it, given {iso(consent.given_at)}."
            yield found("met", evidence, consent=consent.id)
        else:
            yield found("failed", f"{moved} No consent of theirs then on record covers this cross.")


def _covering(case: Case, move: Move) -> Consent | None:
    for consent in move.party.consents.values():
        was_on_record = consent.recorded_at <= move.at < (consent.corrected_at or NEVER)
        if was_on_record and not shortfalls(case, move.party, consent):
            return consent
    return None


CHECKS = (consent_of_the_new_party,)
