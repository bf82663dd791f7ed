"""Communications, attachments, and the record of who opened them."""

import hashlib
import re
import secrets
import unicodedata
from collections.abc import Iterable
from functools import partial

from msgspec import Struct
from msgspec.structs import replace
from sqlalchemy import ColumnElement, Connection, and_, or_, select, tuple_

from app.access.permissions import Permit
from app.core import fields as f
from app.core.commands import Communication
from app.core.crossing.consent import Consent
from app.core.crossing.talks import make_talk
from app.core.crossing.ticket import Talk, TalkKind
from app.core.records.documents import Access, Attachment, consent_subject
from app.core.refusals import Refused, invalid, taken
from app.desk.desk import Desk
from app.store import tables as t
from app.store.consents import lineage
from app.store.files import PART_BYTES, write_part
from app.store.journal import Ledger
from app.store.projection import words_of
from app.store.reference import customer_keys, keys_renamed_like
from app.store.rows import Page, among, bodies, fetch, find, page

MAX_ATTACHMENT_BYTES = 25 * 1024 * 1024


class LogTalk(Communication, frozen=True, kw_only=True):
    """Log a communication. A later ticket may use it."""

    id: f.Id
    kind: TalkKind
    symbol: f.Name | None = None


class TalkFilter(Struct, frozen=True):
    broker: str | None = None
    kind: TalkKind | None = None
    search: str = ""
    participant: str | None = None
    since: int | None = None
    until: int | None = None
    without_ticket: bool = False


def log_talk(ledger: Ledger, user: str, stated: LogTalk) -> Talk:
    if not stated.participants:
        raise invalid("participants", "Name at least one participant.")
    talk = make_talk(user, stated.id, stated.kind, stated, stated.symbol, ledger.now)
    first = find(ledger.connection, t.talks, Talk, user, talk.id)
    if first is None:
        ledger.note(user, talk)
    elif first != replace(talk, recorded_at=first.recorded_at):
        raise taken("communication", talk.id)
    return first or talk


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


def check_attachment(data: bytes) -> None:
    if len(data) > MAX_ATTACHMENT_BYTES:
        raise Refused("too_large", "An attachment can be at most 25 MB.", "Split it or compress it.", field="file")
    if not data:
        raise invalid("file", "That file is empty.")


async def attach(permit: Permit, subject: str, name: str, data: bytes) -> Attachment:
    """The contents go in first, part by part, so the record never points at what is not there."""
    check_attachment(data)
    user, sha256 = permit.identity.name, hashlib.sha256(data).hexdigest()
    for part, start in enumerate(range(0, len(data), PART_BYTES)):
        await permit.perform(partial(_store_part, sha256, part, data[start : start + PART_BYTES]))

    def record(ledger: Ledger) -> Attachment:
        new = Attachment(secrets.token_hex(8), subject, safe_file_name(name), len(data), sha256, user, ledger.now)
        for old in attachments_of(ledger.connection, [subject]):
            if (old.sha256, old.name) == (new.sha256, new.name):
                return old
        ledger.note(user, new)
        return new

    return await permit.perform(record)


def safe_file_name(name: str) -> str:
    """A name that is harmless in a header, an archive and any file system."""
    name = re.sub(r"[^\w .,()+&@#'=-]", "_", unicodedata.normalize("NFC", re.split(r"[/\\]", name)[-1])).strip(" .")
    return name[-120:] or "attachment"


def attachments_of(connection: Connection, subjects: Iterable[str]) -> list[Attachment]:
    query = bodies(t.attachments, among(t.attachments.c.subject, list(subjects))).order_by(t.attachments.c.entry)
    return fetch(connection, query, Attachment)


def documents_of(connection: Connection, consents: list[Consent]) -> dict[str, list[Attachment]]:
    """By consent. The signed paper is usually on the first version of a record that has been corrected."""
    versions = {each.id: [each, *lineage(connection, each, "corrects")] for each in consents}
    subjects = {name: [consent_subject(each.id) for each in chain] for name, chain in versions.items()}
    found = attachments_of(connection, (each for listed in subjects.values() for each in listed))
    return {name: [each for each in found if each.subject in listed] for name, listed in subjects.items()}


def note_access(ledger: Ledger, user: str, how: str, subjects: Iterable[str]) -> None:
    ledger.note(user, *(Access(subject, how, user, ledger.now) for subject in subjects))


async def record_access(desk: Desk, permit: Permit, how: str, subjects: list[str]) -> None:
    """A reading is no command, so it does not count toward the rate limit."""
    if subjects:
        await desk.perform(lambda ledger: note_access(ledger, permit.identity.name, how, subjects), permit.via)


def accesses_of(connection: Connection, subject: str, limit: int = 50) -> list[Access]:
    query = bodies(t.accesses, t.accesses.c.subject == subject).order_by(t.accesses.c.seq.desc()).limit(limit)
    return fetch(connection, query, Access)


def _store_part(sha256: str, part: int, data: bytes, ledger: Ledger) -> None:
    write_part(ledger.connection, sha256, part, data)
