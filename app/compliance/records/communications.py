"""The log of communications."""

from collections.abc import Iterable

from msgspec import Struct
from msgspec.structs import replace
from sqlalchemy import ColumnElement, Connection, and_, or_, select, tuple_

from app.compliance.records.lookups import Lookups
from app.core.crossing.consent import Approval
from app.core.crossing.talks import LogTalk, talk_to_log
from app.core.crossing.ticket import Talk, TalkKind
from app.core.records.contacts import Speaker
from app.core.reference.names import name_key
from app.core.refusals import Refused, invalid, not_found
from app.core.times import NEVER
from app.store import tables as t
from app.store.archive import StoredArchive
from app.store.contacts import has_contacts, load_directory
from app.store.journal import Ledger
from app.store.projection import words_of
from app.store.reference import customer_keys, keys_renamed_like
from app.store.rows import Page, among, bodies, find, page
from app.store.ticket_names import named_by


class TalkFilter(Struct, frozen=True):
    broker: str | None = None
    kind: TalkKind | None = None
    search: str = ""
    participant: str | None = None
    since: int | None = None
    until: int | None = None
    without_ticket: bool = False


def log_talk(ledger: Ledger, user: str, stated: LogTalk) -> Talk:
    if stated.broker not in (None, user) or stated.kind == "archived":
        _check_logged_by_compliance(ledger.connection, user, stated)
    first = find(ledger.connection, t.talks, Talk, stated.broker or user, stated.id)
    talk = talk_to_log(user, _with_contacts_matched(ledger.connection, stated), first, ledger.now)
    if first is None:
        ledger.note(user, talk)
    return talk


def _with_contacts_matched(connection: Connection, stated: LogTalk) -> LogTalk:
    """A participant who is given by a contact is logged under the name of its customer or user."""
    unknown = unmatched_participants(connection, stated.participants) if has_contacts(connection) else []
    if not unknown:
        return stated
    directory = load_directory(connection, with_imported_accounts=False)
    matched = {name: directory.match(Speaker((name,), typed=True)).name for name in unknown}
    return replace(stated, participants=tuple(matched.get(name, name) for name in stated.participants))


def _check_logged_by_compliance(connection: Connection, user: str, stated: LogTalk) -> None:
    archive = StoredArchive(connection)
    if archive.role_of(user) == "broker":
        if stated.kind == "archived":
            raise invalid("kind", "Say what it was: pre_execution, market_colour or solicitation.")
        raise Refused("forbidden", "Only compliance can log a communication for another broker.", field="broker")
    if stated.broker and archive.role_of(stated.broker) != "broker":
        raise invalid("broker", f"“{stated.broker}” is not one of the desk's brokers.")


def accept_talk(ledger: Ledger, officer: str, broker: str, talk_id: str) -> Talk:
    """It then counts as evidence, however late its broker logged it."""
    talk = find(ledger.connection, t.talks, Talk, broker, talk_id)
    if talk is None:
        raise not_found("communication", talk_id)
    if talk.accepted is None:
        talk = replace(talk, accepted=Approval(ledger.now, officer))
        ledger.note(officer, talk)
    return talk


def list_talks(
    connection: Connection, wanted: TalkFilter, cursor: str | None, limit: int, *, newest_first: bool = True
) -> Page[Talk]:
    c, people = t.talks.c, t.participants.c
    conditions = [column == value for column, value in ((c.user, wanted.broker), (c.kind, wanted.kind)) if value]

    def with_participant(keys: list[str]) -> ColumnElement[bool]:
        return tuple_(c.user, c.id).in_(select(people.user, people.talk).where(among(people.name, keys)))

    if words := words_of(wanted.search)[:8]:
        worded = and_(*(c.words.contains(f" {word}") for word in words))
        ways = [worded, with_participant(keys_renamed_like(connection, words))]
        if (named := named_by(wanted.search)) is not None:
            ways.append(tuple_(c.user, c.id).in_(select(t.tickets.c.user, t.tickets.c.talk).where(named)))
        conditions.append(or_(*ways))
    keys = customer_keys(connection, wanted.participant) if wanted.participant else []
    if keys:
        conditions.append(with_participant(keys))
    if wanted.without_ticket:
        conditions.append(~c.id.contains(":"))
    if wanted.since is not None:
        conditions.append(c.started_at >= wanted.since)
    if wanted.until is not None:
        conditions.append(c.started_at < wanted.until)
    order = (c.started_at, c.id, c.user)
    found = page(connection, bodies(t.talks, *conditions), Talk, order, cursor, limit, newest_first=newest_first)
    if not keys:
        return found
    # One whose contact has been matched anew is still filed under the customer that it first named.
    return Page([each for each in found.items if set(keys) & set(map(name_key, each.participants))], found.next)


def unmatched_participants(connection: Connection, names: Iterable[str]) -> list[str]:
    """Those who are neither a customer, nor an account, nor one of the desk's users."""
    lookups, archive = Lookups(connection), StoredArchive(connection)

    def is_known(name: str) -> bool:
        if any(archive.owner_named(key) for key in lookups.customers.keys_of(name)):
            return True
        return bool(lookups.account_in_file(name.strip(), NEVER) or archive.role_of(name.strip()))

    return [name for name in names if not is_known(name)]
