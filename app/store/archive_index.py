"""Who took part in each imported conversation, and when. It holds no text, and is not part of the journal.

It is what lets a conversation appear once one of its contacts has been matched to a customer.
"""

import hashlib
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import lru_cache
from typing import NamedTuple

from msgspec import Struct
from sqlalchemy import Connection, bindparam, func, select

from app.core.crossing.ticket import TalkKind
from app.core.fields import Channel
from app.core.records.contacts import Speaker, contact_key
from app.core.reference.directory import Directory
from app.store import tables as t
from app.store.rows import Page, among, decode, encode, fetch
from app.store.writing import upsert

_CONVERSATIONS, _SPEAKERS = t.archive_conversations.c, t.archive_speakers.c
_IN_DOUBT = "?"  # the mark of a speaker whose conversations were not all stored under one match
_NATIONAL_DIGITS = 10
_ROWS_A_READING = 20_000


class Indexed(Struct, frozen=True, omit_defaults=True):
    key: str
    id: str
    started_at: int
    channel: Channel
    reference: str
    speakers: tuple[Speaker, ...]
    imported_by: str
    kind: TalkKind = "archived"
    ended_at: int | None = None
    agreed_at: int | None = None
    symbol: str | None = None
    broker: str | None = None  # as the file named them
    is_chat: bool = False
    has_text: bool = False
    talk: tuple[str, str] | None = None  # the key of its communication, once it has one

    @property
    def until(self) -> int:
        return self.ended_at or self.started_at

    @property
    def everyone(self) -> tuple[Speaker, ...]:
        """Its speakers, and the broker that the file names, who may need matching too."""
        if self.broker is None:
            return self.speakers
        return tuple(dict.fromkeys((*self.speakers, Speaker((self.broker,), typed=True))))


class Unmatched(NamedTuple):
    speaker: Speaker
    conversations: int


@lru_cache(maxsize=16384)
def speaker_key(speaker: Speaker) -> str:
    return hashlib.sha256(encode(speaker).encode()).hexdigest()[:16]


def find_indexed(connection: Connection, keys: Collection[str]) -> dict[str, Indexed]:
    query = select(_CONVERSATIONS.body).where(among(_CONVERSATIONS.key, keys))
    return {each.key: each for each in fetch(connection, query, Indexed)}


def overlapping_chat(connection: Connection, chat: Indexed) -> Indexed | None:
    """Another export of a room can begin earlier or later, and then gives the same chat another id."""
    query = select(_CONVERSATIONS.body).where(
        _CONVERSATIONS.room == _room(chat), _CONVERSATIONS.ended_at >= chat.started_at
    )
    for other in fetch(connection, query.order_by(_CONVERSATIONS.ended_at).limit(5), Indexed):
        fewer, more = sorted((set(chat.speakers), set(other.speakers)), key=len)
        if other.started_at <= chat.until and fewer <= more:
            return other
    return None


def write_indexed(connection: Connection, conversations: Iterable[Indexed]) -> None:
    rows = [
        {
            "key": each.key,
            "speakers": " ".join(map(speaker_key, each.everyone)),
            "room": _room(each) if each.is_chat else None,
            "ended_at": each.until,
            "body": encode(each),
        }
        for each in sorted(conversations, key=lambda each: each.key)
    ]
    if rows:
        upsert(connection, t.archive_conversations, rows)


def count_speakers(connection: Connection, directory: Directory, heard: Counter[Speaker]) -> None:
    """Adds to each one's conversations, and notes under which match they were stored."""
    speakers = {speaker_key(each): each for each in heard}
    query = select(_SPEAKERS.key, _SPEAKERS.matched_as, _SPEAKERS.conversations).where(among(_SPEAKERS.key, speakers))
    before = {key: (mark, count) for key, mark, count in connection.execute(query)}
    rows = []
    for key, speaker in sorted(speakers.items()):
        mark = directory.match(speaker).mark
        earlier_mark, earlier_count = before.get(key, (mark, 0))
        rows.append(
            {
                "key": key,
                "contact": _shared_by_spellings(speaker.contact),
                "matched_as": mark if mark == earlier_mark else _IN_DOUBT,
                "conversations": earlier_count + heard[speaker],
                "body": encode(speaker),
            }
        )
    if rows:
        upsert(connection, t.archive_speakers, rows)


def has_speakers(connection: Connection) -> bool:
    return connection.scalar(select(_SPEAKERS.key).limit(1)) is not None


def changed_speakers(connection: Connection, directory: Directory) -> dict[str, str]:
    """The new mark of each speaker who is now matched otherwise."""
    return {
        key: now
        for key, before, speaker in _every_speaker(connection)
        if (now := directory.match(speaker).mark) != before
    }


def write_marks(connection: Connection, marks: Mapping[str, str]) -> None:
    update = t.archive_speakers.update().where(_SPEAKERS.key == bindparam("speaker"))
    connection.execute(update, [{"speaker": key, "matched_as": mark} for key, mark in marks.items()])


def conversations_with(connection: Connection, speakers: Mapping[str, str], after: str) -> Page[str]:
    """Their keys, from one stretch of the index."""
    query = select(_CONVERSATIONS.key, _CONVERSATIONS.speakers).where(_CONVERSATIONS.key > after)
    rows = connection.execute(query.order_by(_CONVERSATIONS.key).limit(_ROWS_A_READING)).all()
    found = [key for key, theirs in rows if any(each in speakers for each in theirs.split())]
    return Page(found, rows[-1].key if len(rows) == _ROWS_A_READING else None)


def count_unmatched(connection: Connection) -> int:
    return connection.scalar(select(func.count(_SPEAKERS.contact.distinct())).where(_SPEAKERS.matched_as == "")) or 0


def unmatched_contacts(connection: Connection, limit: int, search: str = "") -> list[Unmatched]:
    """The most frequent first."""
    total = func.sum(_SPEAKERS.conversations)
    query = select(func.min(_SPEAKERS.body), total).where(_SPEAKERS.matched_as == "")
    if search:
        in_contact = _SPEAKERS.contact.contains(_shared_by_spellings(search), autoescape=True)
        query = query.where(in_contact | _SPEAKERS.body.icontains(search, autoescape=True))
    query = query.group_by(_SPEAKERS.contact).order_by(total.desc(), _SPEAKERS.contact).limit(limit)
    return [Unmatched(decode(body, Speaker), int(count)) for body, count in connection.execute(query)]


def _every_speaker(connection: Connection) -> Iterator[tuple[str, str, Speaker]]:
    query = select(_SPEAKERS.key, _SPEAKERS.matched_as, _SPEAKERS.body).order_by(_SPEAKERS.key).limit(_ROWS_A_READING)
    after = ""
    while rows := connection.execute(query.where(_SPEAKERS.key > after)).all():
        yield from ((key, mark, decode(body, Speaker)) for key, mark, body in rows)
        after = rows[-1].key


def _room(chat: Indexed) -> str:
    return hashlib.sha256(chat.reference.encode()).hexdigest()[:16]


def _shared_by_spellings(contact: str) -> str:
    """One number is dialled with several prefixes, and should be listed once."""
    key = contact_key(contact)
    return key[-_NATIONAL_DIGITS:] if key.isdigit() else key
