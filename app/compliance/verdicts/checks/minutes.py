"""A time with no seconds stands for its whole minute. A check that the minute leaves open is unknown."""

from msgspec.structs import replace

from app.compliance.verdicts.case import Case
from app.compliance.verdicts.requirement import Requirement
from app.core.times import SECOND


def left_open_by_the_minute(
    case: Case, as_written: list[Requirement], others: list[list[Requirement]]
) -> list[Requirement]:
    results = {(each.check, each.name, each.result) for found in (as_written, *others) for each in found}
    judged = []
    for each in as_written:
        is_open = sum((check, name) == (each.check, each.name) for check, name, _ in results) > 1
        if each.check == "wait":
            judged.append(_wait(case, each, is_open))
        elif is_open:
            evidence = f"A time in the list has no seconds, and this depends on them. As written: {each.evidence}"
            judged.append(replace(each, result="unknown", evidence=evidence))
        else:
            judged.append(each)
    return judged


def _wait(case: Case, as_written: Requirement, is_open: bool) -> Requirement:
    waits = {each.waited for each in (case, *case.within_the_minute) if each.waited is not None}
    if len(waits) < 2 or case.terms is None:
        return as_written
    least, most = min(waits), max(waits)
    # A short window can lie wholly between a wait that is too short and one that is too long.
    is_open = is_open or least < case.terms.min_micros <= most
    span = f"{max(0, round(least / SECOND))} to {round(most / SECOND)} s"
    evidence = f"A time in the list has no seconds, so the wait was anything from {span}."
    return replace(as_written, result="unknown" if is_open else as_written.result, evidence=evidence)
