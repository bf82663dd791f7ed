"""The log of communications."""

from msgspec import Struct
from msgspec.structs import replace
from sqlalchemy import ColumnElement, Connection, and_, or_, select, tuple_

from app.core.crossing.consent import Approval
from app.core.crossing.talks import LogTalk, talk_to_log
from app.core.crossing.ticket import Talk, TalkKind
from app.core.refusals import Refused, invalid, not_found
from app.store import tables as t
from app.store.archive import StoredArchive
from app.store.journal import Ledger
from app.store.projection import words_of
from app.store.reference import customer_keys, keys_renamed_like
from app.store.rows import Page, among, bodies, find, page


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
    talk = talk_to_log(user, stated, first, ledger.now)
    if first is None:
        ledger.note(user, talk)
    return talk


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


def list_talks(connection: Connection, wanted: TalkFilter, cursor: str | None, limit: int) -> Page[Talk]:
    c, people = t.talks.c, t.participants.c
    conditions = [column == value for column, value in ((c.user, wanted.broker), (c.kind, wanted.kind)) if value]

    def with_participant(keys: list[str]) -> ColumnElement[bool]:
        return tuple_(c.user, c.id).in_(select(people.user, people.talk).where(among(people.name, keys)))

    if words := words_of(wanted.search)[:8]:
        worded = and_(*(c.words.contains(f" {word}") for word in words))
        conditions.append(or_(worded, with_participant(keys_renamed_like(connection, words))))
    if wanted.participant:
        conditions.append(with_participant(customer_keys(connection, wanted.participant)))
    if wanted.without_ticket:
        conditions.append(~c.id.contains(":"))
    if wanted.since is not None:
        conditions.append(c.started_at >= wanted.since)
    if wanted.until is not None:
        conditions.append(c.started_at < wanted.until)
    return page(connection, bodies(t.talks, *conditions), Talk, (c.started_at, c.id, c.user), cursor, limit)
