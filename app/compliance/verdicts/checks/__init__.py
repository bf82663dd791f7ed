"""The one list of checks. To add one, write it in the file of its subject and name it in that file's `CHECKS`."""

from collections.abc import Callable, Iterable

from msgspec.structs import replace

from app.compliance.verdicts.case import Case
from app.compliance.verdicts.checks import communication, conduct, consent, eligibility, timing
from app.compliance.verdicts.requirement import Requirement
from app.core.times import iso

# A check yields nothing for a cross to which it does not apply.
Check = Callable[[Case], Iterable[Requirement]]

CHECKS: tuple[Check, ...] = (
    *eligibility.CHECKS,
    *communication.CHECKS,
    *consent.CHECKS,
    *timing.CHECKS,
    *conduct.CHECKS,
)


def run_checks(case: Case) -> list[Requirement]:
    """A moved side is judged as if the cross had been entered with its new account."""
    first, *others = [case, *case.as_moved] if case.stands_as_entered else case.as_moved
    requirements = _of_one(first)
    for other in others:
        known = {(each.check, each.result) for each in requirements}
        requirements += [each for each in _of_one(other) if (each.check, each.result) not in known]
    return requirements


def _of_one(case: Case) -> list[Requirement]:
    found = [requirement for check in CHECKS for requirement in check(case)]
    moves = [
        f"Trade {move.trade_id} was moved to account {party.account} of {party.owner}, {iso(move.at)}."
        for party in case.parties
        if (move := party.moved_in)
    ]
    for place, each in enumerate(found):
        if moves and (each.result == "failed" or each.check.startswith("new_")):
            found[place] = replace(each, evidence=" ".join([*moves, each.evidence]))
    return found
