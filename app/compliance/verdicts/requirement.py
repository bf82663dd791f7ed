"""What a check finds, and the verdict that its findings add up to."""

from collections.abc import Iterable
from typing import Literal

from msgspec import Struct

from app.core.records.alert_kinds import AlertKind

Verdict = Literal["met", "review", "unknown"]
# "unknown" is for evidence that is missing, "not_judged" for evidence that the source can never have, and
# "not_reached" for a ticket that has not got that far.
Result = Literal["met", "failed", "unknown", "not_judged", "not_reached"]


class Requirement(Struct, frozen=True, omit_defaults=True):
    check: str  # signatures keep this, so it stays the same when the name is reworded
    name: str
    rule: str
    result: Result
    evidence: str
    alert: AlertKind = "turned_to_review"  # how compliance hears that a ticket does not meet it
    consent: str | None = None  # the one that the evidence is about
    is_record: bool = False  # whether it asks for a record, which can still arrive
    awaiting: tuple[str, ...] = ()  # the broker's late records that would meet it, if compliance accepted them
    warning: str = ""  # for the broker beforehand. Unlike the evidence, it tells nothing of other people's business.

    @property
    def met(self) -> bool | None:
        return {"met": True, "failed": False}.get(self.result)


def met_if(condition: bool) -> Result:
    return "met" if condition else "failed"


def findings_among(requirements: Iterable[Requirement]) -> list[Requirement]:
    """What has failed, and then what is unknown."""
    found = [each for each in requirements if each.result in ("failed", "unknown")]
    return sorted(found, key=lambda each: each.result != "failed")


def verdict_of(findings: list[Requirement], *, of_ticket: bool) -> Verdict:
    """A ticket has only two verdicts, so for a ticket Unknown counts as Review."""
    if not findings:
        return "met"
    return "review" if of_ticket or any(each.result == "failed" for each in findings) else "unknown"
