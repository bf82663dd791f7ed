"""A side of a cross that has been moved to another customer needs that customer's consent."""

from collections.abc import Iterator
from typing import NamedTuple

from app.compliance.verdicts.case import Case
from app.compliance.verdicts.consent_cover import consent_faults
from app.core.controls.records import Correction
from app.core.crossing.consent import Consent
from app.core.fields import OPPOSITE, Side
from app.core.times import NEVER, iso
from app.store.history import correction_entry


class Move(NamedTuple):
    side: Side
    owner: str
    met: bool
    evidence: str
    consent: Consent | None = None


def judge_moves(case: Case) -> Iterator[Move]:
    """Where each side ended up is what counts, so a move that has been undone leaves nothing to answer for."""
    last = {(each.trade.id, each.side): each for each in case.corrections if each.trade.is_cross}
    for (_, side), correction in last.items():
        if side and correction.trade.side(side).account != case.ticket.party(side).account:
            yield _judge(case, correction, side)


def _judge(case: Case, correction: Correction, side: Side) -> Move:
    lookups, trade = case.lookups, correction.trade
    new, seq = trade.side(side), correction_entry(lookups.connection, trade.id, correction.at) or NEVER
    moved = f"Trade {trade.id} was moved to account {new.account} of {new.owner}, {iso(correction.at)}."
    if lookups.affiliated(new.owner, trade.side(OPPOSITE[side]).owner, seq):
        return Move(side, new.owner, False, f"{moved} The other side is its affiliate.")
    account = lookups.account(new.account, seq)
    if case.ticket.talk is None or (account and account.kind == "house"):
        return Move(side, new.owner, True, f"{moved} It needs no consent.")
    for each in lookups.consents_of(new.owner):
        stood = each.recorded_at <= correction.at and not each.awaits_approval
        if stood and (each.corrected_at or NEVER) > correction.at and not any(consent_faults(case, each)):
            return Move(
                side, new.owner, True, f"{moved} Consent {each.id} covers it, given {iso(each.given_at)}.", each
            )
    return Move(side, new.owner, False, f"{moved} No consent of theirs then on record covers this cross.")
