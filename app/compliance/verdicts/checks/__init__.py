"""The one list of checks. To add one, write it in the file of its subject and name it in that file's `CHECKS`."""

from collections.abc import Callable, Iterable

from msgspec.structs import replace

from app.compliance.verdicts.case import Case
from app.compliance.verdicts.checks import communication, conduct, consent, eligibility, sources, timing
from app.compliance.verdicts.checks.both_ways import judge_both_ways
from app.compliance.verdicts.checks.minutes import left_open_by_the_minute
from app.compliance.verdicts.requirement import Requirement
from app.core.times import iso

# A check yields nothing for a cross to which it does not apply.
Check = Callable[[Case], Iterable[Requirement]]

CHECKS: tuple[Check, ...] = (
    *sources.CHECKS,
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
    if case.within_the_minute:
        return left_open_by_the_minute(case, requirements, [_of_one(each) for each in case.within_the_minute])
    return requirements


def _of_one(case: Case) -> list[Requirement]:
    found = [requirement for check in CHECKS for requirement in check(case)]
    if case.without_talk:
        found = judge_both_ways(case, case.without_talk, found)
    moves = [
        f"Trade {move.trade_id} was moved to account {party.account} of {party.owner}, {iso(move.at)}."
        for party in case.parties
        if (move := party.moved_in)
    ]
    for place, each in enumerate(found):
        if moves and (each.result == "failed" or each.check.startswith("new_")):
            found[place] = replace(each, evidence=" ".join([*moves, each.evidence]))
    return found
