"""Whether the files that tell of a cross agree about it."""

from collections.abc import Iterator

from app.compliance.verdicts.case import Case
from app.compliance.verdicts.requirement import Requirement, met_if


def sources_agree(case: Case) -> Iterator[Requirement]:
    if case.disagreements is None:
        return
    told = [
        f"The {each.what} is {each.in_file} in the file, and {each.in_list} in the list." for each in case.disagreements
    ]
    evidence = " ".join([*told, "It is judged by the file."]) if told else "The list made by hand agrees with the file."
    yield Requirement("sources", "Sources agree", case.cites.records, met_if(not told), evidence)


CHECKS = (sources_agree,)
