"""The one list of checks. To add one, write it in the file of its subject and name it in that file's `CHECKS`."""

from collections.abc import Callable, Iterable

from app.compliance.verdicts.case import Case
from app.compliance.verdicts.checks import communication, conduct, consent, eligibility, moves, timing
from app.compliance.verdicts.requirement import Requirement

# A check yields nothing for a cross to which it does not apply.
Check = Callable[[Case], Iterable[Requirement]]

CHECKS: tuple[Check, ...] = (
    *eligibility.CHECKS,
    *communication.CHECKS,
    *consent.CHECKS,
    *timing.CHECKS,
    *conduct.CHECKS,
    *moves.CHECKS,
)


def run_checks(case: Case) -> list[Requirement]:
    return [requirement for check in CHECKS for requirement in check(case)]
