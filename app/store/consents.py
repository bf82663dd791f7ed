"""Queries on the consent log."""

from collections.abc import Collection
from typing import Literal, NamedTuple

from msgspec import Struct
from sqlalchemy import ColumnElement, Connection, and_, false, func, or_, select

from app.core.crossing.consent import Consent, ConsentStatus, Withdrawal
from app.core.crossing.ticket import Ticket
from app.core.fields import Method
from app.core.reference.customer import Customers
from app.store import tables as t
from app.store.projection import words_of
from app.store.reference import customer_keys, customer_records, every_account, keys_renamed_like
from app.store.rows import Page, among, among_keys, bodies, fetch, fetch_among, find, page, published
from app.store.ticket_names import named_by

_C = t.consents.c
_MOST_NAMED_TICKETS = 50
# A word in fewer consents than this is found by its index; a commoner one soon turns up in a scan.
_RARE = 400
_BY_FINGERPRINT = bodies(t.consents, among_keys(_C.fingerprint))


class ConsentFilter(Struct, frozen=True):
    search: str = ""
    owner: str | None = None
    broker: str | None = None
    status: ConsentStatus | None = None
    method: Method | None = None
    given_since: int | None = None
    given_until: int | None = None
    in_force_at: int | None = None


class BrokersShare(NamedTuple):
    """A broker's own records and their customers', but none that names another broker's ticket."""

    broker: str
    keys: Collection[str]  # of their customers' names


def find_consent(connection: Connection, consent_id: str, share: BrokersShare | None = None) -> Consent | None:
    if share is None:
        return find(connection, t.consents, Consent, consent_id)
    return next(iter(fetch(connection, bodies(t.consents, _C.id == consent_id, *_within(share)), Consent)), None)


def list_consents(
    connection: Connection,
    wanted: ConsentFilter,
    now: int,
    cursor: str | None,
    limit: int,
    share: BrokersShare | None = None,
    *,
    newest_first: bool = True,
) -> Page[Consent]:
    query = bodies(
        t.consents, *_within(share), *_conditions(connection, wanted, now), *_search(connection, wanted.search)
    )
    return page(connection, query, Consent, (_C.recorded_at, _C.id), cursor, limit, newest_first=newest_first)


def list_withdrawals(
    connection: Connection, owner: str | None, cursor: str | None, limit: int, share: BrokersShare | None
) -> Page[Withdrawal]:
    c = t.withdrawals.c
    query = bodies(t.withdrawals, *([among(c.owner, customer_keys(connection, owner))] if owner else []))
    query = query.where(among(c.owner, share.keys)) if share else query
    # Paged by the record's own text, since an entry's number would betray how much else is going on.
    return page(connection, query, Withdrawal, (c.body,), cursor, limit, newest_first=False)


def count_consents(connection: Connection, wanted: ConsentFilter, now: int) -> int:
    conditions = (published(t.consents), *_conditions(connection, wanted, now), *_search(connection, wanted.search))
    return connection.scalar(select(func.count()).select_from(t.consents).where(*conditions)) or 0


def relying_tickets(connection: Connection, consent: str, cursor: str | None, limit: int) -> Page[Ticket]:
    links, tickets = t.reliances.c, t.tickets.c
    query = bodies(t.tickets, links.consent == consent, links.user == tickets.user, links.ticket == tickets.id)
    return page(connection, query, Ticket, (tickets.opened_at, tickets.id, tickets.user), cursor, limit)


def reliances(connection: Connection, consents: Collection[str]) -> dict[str, tuple[int, str, str]]:
    """For each consent, how many tickets relied on it, and the broker and id of the latest."""
    links = t.reliances.c
    ranked = (
        select(
            links.consent,
            func.count().over(partition_by=links.consent).label("total"),
            links.user,
            links.ticket,
            func.row_number().over(partition_by=links.consent, order_by=links.entry.desc()).label("rank"),
        )
        .where(among(links.consent, consents))
        .subquery()
    )
    rows = connection.execute(select(ranked).where(ranked.c.rank == 1))
    return {consent: (total, user, ticket) for consent, total, user, ticket, _ in rows}


def uncovered_customers(
    connection: Connection, now: int, horizon: int, after: str, limit: int | None
) -> list[tuple[str, int | None]]:
    """Customers whose last standing consent ends before `horizon`, with that end, or None if they have none."""
    accounts = [each for each in every_account(connection) if each.kind == "customer"]
    customers = Customers(customer_records(connection), (each.owner for each in accounts))
    ends = standing_ends(connection, customers, now)
    names = sorted({customers.present_name(each.owner) for each in accounts})
    found = [(name, ends.get(customers.id_of(name))) for name in names if name > after]
    return [(name, end) for name, end in found if (end or 0) < horizon][:limit]


def standing_ends(connection: Connection, customers: Customers, now: int) -> dict[str, int]:
    """By customer's id, when the last of its consents in force will end. One for a single ticket does not count."""
    standing = (_C.ticket_user.is_(None), _C.withdrawn.is_(None), _C.ends_at > now, published(t.consents))
    ends: dict[str, int] = {}
    for key, end in connection.execute(select(_C.owner, func.max(_C.ends_at)).where(*standing).group_by(_C.owner)):
        ends[customers.id_of(key)] = max(end, ends.get(customers.id_of(key), end))
    return ends


def with_fingerprints(connection: Connection, fingerprints: Collection[str]) -> list[Consent]:
    return fetch_among(connection, _BY_FINGERPRINT, Consent, fingerprints)


def lineage(connection: Connection, consent: Consent, link: Literal["corrects", "corrected_by"]) -> list[Consent]:
    """The records that it corrects, or those that correct it, nearest first."""
    found = [consent]
    while (name := getattr(found[-1], link)) and (linked := find(connection, t.consents, Consent, name)):
        found.append(linked)
    return found[1:]


def consent_owners(connection: Connection) -> list[str]:
    """One spelling of each name that a consent bears."""
    first = select(func.min(_C.id)).where(published(t.consents)).group_by(_C.owner)
    return [each.owner for each in fetch(connection, bodies(t.consents, _C.id.in_(first)), Consent)]


def _within(share: BrokersShare | None) -> list[ColumnElement[bool]]:
    if share is None:
        return []
    return [
        or_(_C.ticket_user.is_(None), _C.ticket_user == share.broker),
        or_(_C.recorded_by == share.broker, among(_C.owner, share.keys)),
    ]


def _conditions(connection: Connection, wanted: ConsentFilter, now: int) -> list[ColumnElement[bool]]:
    exact = ((_C.recorded_by, wanted.broker), (_C.method, wanted.method))
    conditions = [column == value for column, value in exact if value]
    if wanted.owner:
        conditions.append(among(_C.owner, customer_keys(connection, wanted.owner)))
    if wanted.status == "in_force":
        conditions += [_C.withdrawn.is_(None), _C.ends_at > now]
    elif wanted.status == "expired":
        conditions += [or_(_C.withdrawn.is_(None), _C.withdrawn == "pending"), _C.ends_at <= now]
    elif wanted.status == "pending":
        conditions += [_C.withdrawn == "pending", _C.ends_at > now]
    elif wanted.status:
        conditions.append(_C.withdrawn == wanted.status)
    if wanted.given_since is not None:
        conditions.append(_C.given_at >= wanted.given_since)
    if wanted.given_until is not None:
        conditions.append(_C.given_at < wanted.given_until)
    if wanted.in_force_at is not None:
        # A corrected record was wrong all along, and its correction answers for it.
        conditions += [_C.withdrawn.is_distinct_from(each) for each in ("corrected", "pending")]
        conditions += [_C.given_at <= wanted.in_force_at, _C.ends_at > wanted.in_force_at]
    return conditions


def _search(connection: Connection, text: str) -> list[ColumnElement[bool]]:
    """Each word typed must begin a word of the customer, under any name, or of the evidence, id or ticket."""
    words, index = words_of(text)[:8], t.consent_words.c
    if text.strip() and not words:
        return [false()]
    conditions: list[ColumnElement[bool]] = [_C.words.contains(f" {word}") for word in words]
    for word in sorted(words, key=len, reverse=True):
        beginning = select(index.consent).where(index.word >= word, index.word < word + "\U0010ffff")
        ids = connection.scalars(beginning.limit(_RARE)).all()
        if len(ids) < _RARE:
            conditions.append(among(_C.id, ids))
            break
    other_ways = _of_named_tickets(connection, text)
    if renamed := keys_renamed_like(connection, words):
        other_ways.append(among(_C.owner, renamed))
    return [or_(and_(*conditions), *other_ways)] if other_ways else conditions


def _of_named_tickets(connection: Connection, text: str) -> list[ColumnElement[bool]]:
    """Those limited to a ticket that the text names. A consent's row has its ticket only as the words of the id."""
    if (named := named_by(text)) is None:
        return []
    tickets = connection.execute(select(t.tickets.c.user, t.tickets.c.id).where(named).limit(_MOST_NAMED_TICKETS))
    return [
        and_(_C.ticket_user == broker, *((_C.words + " ").contains(f" {word} ") for word in words_of(ticket_id)[:8]))
        for broker, ticket_id in tickets
    ]


def any_consent(connection: Connection) -> bool:
    return connection.scalar(bodies(t.consents).limit(1)) is not None
