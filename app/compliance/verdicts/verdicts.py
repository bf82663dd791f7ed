"""The verdict of each ticket in a list. It is the reconstruction's own, so the two cannot differ."""

from collections.abc import Iterable

from sqlalchemy import Connection

from app.compliance.records.lookups import Lookups
from app.compliance.verdicts.case import Case
from app.compliance.verdicts.judging import Requirement
from app.compliance.verdicts.requirements import requirements
from app.core.crossing.ticket import Ticket


def findings_of(connection: Connection, tickets: Iterable[Ticket]) -> dict[tuple[str, str], list[Requirement]]:
    """What is not met, by broker and id. A ticket with no finding is Met."""
    lookups = Lookups(connection)
    return {ticket.key: findings(Case(lookups, ticket)) for ticket in tickets}


def findings(case: Case) -> list[Requirement]:
    return [each for each in requirements(case) if each.met is False]
