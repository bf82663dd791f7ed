"""Finding crosses, for a page, an export or a pack."""

from typing import NamedTuple

from msgspec import Struct
from sqlalchemy import ColumnElement, false, or_, select, tuple_

from app.compliance.verdicts.case import Source
from app.compliance.verdicts.current import CurrentVerdicts
from app.compliance.verdicts.keys import TICKET_KEY, ticket_key
from app.compliance.verdicts.requirement import Verdict
from app.compliance.verdicts.summary import Summary
from app.core.reference.customer import Customers
from app.core.times import NEVER
from app.store import outside
from app.store import tables as t
from app.store.rows import Page, among
from app.store.trading import TicketFilter, list_tickets


class CrossFilter(Struct, frozen=True):
    source: Source
    since: int | None = None
    until: int | None = None
    search: str = ""
    # The stored verdicts answer these two.
    owner: str | None = None
    verdict: Verdict | None = None
    # These are for tickets.
    broker: str | None = None
    status: str | None = None
    id: str | None = None

    def admits(self, summary: Summary, customers: Customers) -> bool:
        if self.owner and customers.id_of(self.owner) not in summary.customers:
            return False
        return self.source == summary.source and self.verdict in (None, summary.verdict)


class CrossList(NamedTuple):
    crosses: Page[Summary]
    still_to_judge: int  # 0 if the list is up to date


def list_crosses(current: CurrentVerdicts, wanted: CrossFilter, cursor: str | None, limit: int) -> CrossList:
    """Each verdict shown is up to date. If judging is far behind, a filter may miss a cross, and the list says so."""
    backlog = current.backlog(wanted.since or -NEVER, wanted.until or NEVER)
    also = among(_key_column(wanted), backlog.keys) if backlog.keys else None
    keys = _keys(current, wanted, also, cursor, limit, newest_first=True)
    found = [each for each in current.of(keys.items) if wanted.admits(each, current.lookups.customers)]
    return CrossList(Page(found, keys.next), backlog.size if backlog.keys is None else 0)


def candidates(
    current: CurrentVerdicts, wanted: CrossFilter, cursor: str | None, limit: int, *, newest_first: bool
) -> Page[str]:
    """The keys of all that may fit, however far behind judging is. Judge each, and ask the filter if it `admits` it."""
    return _keys(current, wanted, current.may_be_stale(_key_column(wanted)), cursor, limit, newest_first=newest_first)


def _key_column(wanted: CrossFilter) -> ColumnElement[str]:
    return TICKET_KEY if wanted.source == "ticket" else t.outside_crosses.c.id


def _keys(
    current: CurrentVerdicts,
    wanted: CrossFilter,
    also: ColumnElement[bool] | None,
    cursor: str | None,
    limit: int,
    *,
    newest_first: bool,
) -> Page[str]:
    """`also` lets through those whose stored verdicts cannot be relied on."""
    conditions = []
    if wanted.owner or wanted.verdict:
        stored = _stored_verdict_fits(current.lookups.customers, wanted)
        conditions.append(stored if also is None else or_(stored, also))
    elif wanted.source != "ticket":
        conditions.append(_is_of_its_source(wanted.source, also))
    if wanted.source == "ticket":
        of_tickets = TicketFilter(
            broker=wanted.broker,
            status=wanted.status,
            id=wanted.id,
            since=wanted.since,
            until=wanted.until,
            search=wanted.search,
        )
        tickets = list_tickets(current.connection, of_tickets, cursor, limit, conditions, newest_first=newest_first)
        return Page([ticket_key(*each.key) for each in tickets.items], tickets.next)
    only_pairs = True if wanted.source == "suspect" else None
    of_imported = outside.OutsideFilter(only_pairs, wanted.since, wanted.until, wanted.search)
    crosses = outside.list_crosses(
        current.connection, of_imported, cursor, limit, conditions, newest_first=newest_first
    )
    return Page([each.id for each in crosses.items], crosses.next)


def _is_of_its_source(source: Source, also: ColumnElement[bool] | None) -> ColumnElement[bool]:
    """Whether a pair is a cross is for the judge to say."""
    c, stored = t.outside_crosses.c, t.verdicts.c
    judged_so = select(stored.key).where(stored.key == c.id, stored.source == source).exists()
    return or_(c.kind == "cross", judged_so, false() if also is None else also)


def _stored_verdict_fits(customers: Customers, wanted: CrossFilter) -> ColumnElement[bool]:
    c, parties = t.verdicts.c, t.verdict_customers.c
    conditions = [c.source == wanted.source]
    if wanted.verdict:
        conditions.append(c.verdict == wanted.verdict)
    if wanted.owner:
        conditions.append(c.key.in_(select(parties.key).where(parties.customer == customers.id_of(wanted.owner))))
    if wanted.source == "ticket":
        return tuple_(t.tickets.c.user, t.tickets.c.id).in_(select(c.broker, c.name).where(*conditions))
    return t.outside_crosses.c.id.in_(select(c.key).where(*conditions))
