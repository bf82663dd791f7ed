"""The one judge: it makes a cross's case, and runs the checks on it."""

import hashlib
from collections.abc import Mapping
from functools import cache
from importlib.metadata import version

from msgspec import Struct

from app.compliance.records.lookups import Lookups
from app.compliance.verdicts.case import Case
from app.compliance.verdicts.checks import run_checks
from app.compliance.verdicts.from_import import imported_case
from app.compliance.verdicts.from_ticket import ticket_case
from app.compliance.verdicts.imported_records import ImportedRecords
from app.compliance.verdicts.keys import ticket_of
from app.compliance.verdicts.requirement import Requirement, Verdict, findings_among, verdict_of
from app.compliance.verdicts.ticket_records import TicketRecords
from app.core.crossing.rulebook import Rulebook
from app.core.crossing.ticket import Ticket
from app.core.refusals import not_found
from app.store.outside import get_cross

Rulebooks = Mapping[str, Rulebook]

# Raise this with any change that can alter a verdict, or what is stored with one. Every cross is then judged again.
RULES_VERSION = 4


class Judgement(Struct, frozen=True):
    case: Case
    requirements: list[Requirement]

    @property
    def findings(self) -> list[Requirement]:
        return findings_among(self.requirements)

    @property
    def verdict(self) -> Verdict:
        return verdict_of(self.findings, of_ticket=self.case.source == "ticket")


def judge(lookups: Lookups, rulebooks: Rulebooks, key: str) -> Judgement:
    return judge_case(_case(lookups, rulebooks, key))


def judge_case(case: Case) -> Judgement:
    return Judgement(case, run_checks(case))


def foresee(lookups: Lookups, rulebooks: Rulebooks, ticket: Ticket, now: int) -> list[str]:
    """Why a draft or an open ticket would go to Review if it crossed now, in words for its broker."""
    findings = judge_case(ticket_case(TicketRecords(lookups, ticket, supposed_now=now), rulebooks)).findings
    return list(dict.fromkeys(each.warning for each in findings if each.warning))


def judge_version(rulebooks: Rulebooks) -> str:
    """It differs for a new release, and for a changed rulebook."""
    books = sorted((name, rulebook.version) for name, rulebook in rulebooks.items())
    return hashlib.sha256(repr((_release(), RULES_VERSION, books)).encode()).hexdigest()[:16]


@cache
def _release() -> str:
    return version("crossdesk")


def _case(lookups: Lookups, rulebooks: Rulebooks, key: str) -> Case:
    if (named := ticket_of(key)) is None:
        return imported_case(ImportedRecords(lookups, rulebooks, get_cross(lookups.connection, key)))
    if (ticket := lookups.ticket(*named)) is None:
        raise not_found("ticket", named[1])
    return ticket_case(TicketRecords(lookups, ticket), rulebooks)
