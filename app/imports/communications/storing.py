"""Stores conversations. Each is indexed, and one that involves a customer also becomes a communication."""

import hashlib
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

from msgspec import Struct
from msgspec.structs import replace
from sqlalchemy import Connection

from app.core.crossing.ticket import NO_BROKER, Talk
from app.core.records.contacts import Line, Speaker, Transcript
from app.core.reference.directory import Directory, involves_a_customer
from app.core.times import iso
from app.store import archive_index
from app.store.archive_index import Indexed
from app.store.contacts import find_transcript, talks_with_ids
from app.store.journal import Ledger

_FACTS_AN_ENTRY = 25
_LONGEST_ID = 128
_NOT_IN_AN_ID = re.compile(r"[\x00-\x1f\x7f:/\\]|^[. ]+$")


class Incoming(NamedTuple):
    line: int
    conversation: Indexed
    lines: tuple[Line, ...] = ()
    text: str = ""


class Counts(Struct):
    new: int = 0
    completed: int = 0
    already_there: int = 0
    without_customer: int = 0
    faults: list[tuple[int, str]] = []


def short_hash(*texts: str) -> str:
    return hashlib.sha256("\n".join(texts).encode()).hexdigest()[:16]


def usable_id(stated: str) -> str:
    """An id goes into addresses and subjects, where a colon or a slash has a meaning."""
    if len(stated) <= _LONGEST_ID and not _NOT_IN_AN_ID.search(stated):
        return stated
    return f"{_NOT_IN_AN_ID.sub('-', stated)[:80]}-{short_hash(stated)[:8]}"


class Batch:
    """What some conversations change. It only reads until `write`, so a preview counts just as an import does."""

    def __init__(self, connection: Connection, directory: Directory, now: int, *, replacing: bool = False) -> None:
        self._connection, self._directory, self._now, self._replacing = connection, directory, now, replacing
        self.counts = Counts()
        self._known: dict[str, Indexed] = {}
        self._talks: dict[tuple[str, str], Talk] = {}
        self._as_exported: dict[tuple[str, int], Talk] = {}
        self._changed_index: dict[str, Indexed] = {}
        self._changed_talks: dict[tuple[str, str], Talk] = {}
        self._transcripts: dict[tuple[str, str], Transcript] = {}
        self._heard: Counter[Speaker] = Counter()

    def add(self, arriving: list[Incoming]) -> None:
        self._known = archive_index.find_indexed(self._connection, {each.conversation.key for each in arriving})
        self._read_talks(each.conversation for each in arriving)
        for each in arriving:
            self._add_one(each)

    def match_again(self, keys: list[str]) -> None:
        self._known = archive_index.find_indexed(self._connection, keys)
        self._read_talks(self._known.values())
        for indexed in list(self._known.values()):
            self._keep(Incoming(0, indexed), indexed)

    def write(self, ledger: Ledger, user: str) -> None:
        facts: Iterator[Talk | Transcript] = iter([*self._changed_talks.values(), *self._transcripts.values()])
        while entry := list(islice(facts, _FACTS_AN_ENTRY)):
            ledger.note(user, *entry)
        archive_index.write_indexed(ledger.connection, self._changed_index.values())
        archive_index.count_speakers(ledger.connection, self._directory, self._heard)

    def _read_talks(self, conversations: Iterable[Indexed]) -> None:
        ids: set[str] = set()
        for each in conversations:
            stored = self._known.get(each.key, each).talk
            ids |= {each.id, stored[1] if stored else usable_id(each.id)}
        for talk in talks_with_ids(self._connection, ids):
            self._talks.setdefault(talk.key, talk)
            self._as_exported[talk.id, talk.started_at] = talk

    def _is_our_own_export(self, new: Indexed) -> bool:
        """An export names customers and brokers where the first file had their contacts."""
        talk, old = self._as_exported.get((new.id, new.started_at)), self._known.get(new.key)
        if talk is None or new.is_chat or (old and old.speakers == new.speakers):
            return False
        ids_of = self._directory.customers.ids_of
        same_people = ids_of(each.contact for each in new.speakers) == ids_of(talk.participants)
        return same_people and new.broker in (None, talk.broker)

    def _add_one(self, incoming: Incoming) -> None:
        new = incoming.conversation
        if self._is_our_own_export(new):
            self.counts.already_there += 1
            return
        old = self._known.get(new.key) or self._same_chat(new)
        if old and not (self._replacing and not new.is_chat):
            if difference := _difference(old, new):
                text = f"Communication {old.id}, of {iso(old.started_at)}, has been read with another {difference}."
                advice = "The first version stands, unless you ask to replace it (--update)."
                self.counts.faults.append((incoming.line, f"{text} {advice}"))
                return
            new = _joined(old, new)
        elif old:
            new = replace(new, talk=old.talk, imported_by=old.imported_by)
        heard_before = old.everyone if old else ()
        self._heard.update(each for each in new.everyone if each not in heard_before)
        self._keep(incoming._replace(conversation=new), old)

    def _same_chat(self, new: Indexed) -> Indexed | None:
        found = archive_index.overlapping_chat(self._connection, new) if new.is_chat else None
        if found and found.key not in self._known:
            self._known[found.key] = found
            self._read_talks([found])
        return self._known[found.key] if found else None

    def _keep(self, incoming: Incoming, before: Indexed | None) -> None:
        indexed = incoming.conversation
        old = self._talks.get(indexed.talk) if indexed.talk else None
        if old is None and not involves_a_customer(map(self._directory.match, indexed.speakers)):
            self.counts.without_customer += 1
        else:
            talk = self._as_talk(indexed, old)
            indexed = replace(indexed, talk=talk.key)
            has_more_text = self._add_text(talk, incoming, is_new=old is None)
            if talk != old:
                self._talks[talk.key] = self._changed_talks[talk.key] = talk
            if old is None:
                self.counts.new += 1
            elif talk != old or has_more_text:
                self.counts.completed += 1
            else:
                self.counts.already_there += 1
        if indexed != before:
            self._known[indexed.key] = self._changed_index[indexed.key] = indexed

    def _as_talk(self, indexed: Indexed, old: Talk | None) -> Talk:
        directory, broker = self._directory, self._broker_of(indexed)
        names = tuple(dict.fromkeys(directory.match(each).name for each in indexed.speakers))
        if old and directory.customers.ids_of(names) == directory.customers.ids_of(old.participants):
            names = old.participants  # a record keeps a customer's name as it was at the time
        user, talk_id = old.key if old else self._free_key(indexed, broker)
        talk = Talk(
            user=user,
            id=talk_id,
            kind=indexed.kind,
            started_at=indexed.started_at,
            channel=indexed.channel,
            reference=indexed.reference,
            participants=names,
            recorded_at=old.recorded_at if old else self._now,
            agreed_at=indexed.agreed_at,
            symbol=indexed.symbol,
            ended_at=indexed.ended_at,
            recorded_by=indexed.imported_by,
            accepted=old.accepted if old else None,
            imported=True,
            has_text=indexed.has_text,
            stated_broker=None if (broker or NO_BROKER) == user else broker or NO_BROKER,
            former_participants=old.former_participants if old else (),
        )
        if old and talk != old:
            return replace(talk, former_participants=tuple(dict.fromkeys(old.former_participants + old.participants)))
        return talk

    def _broker_of(self, indexed: Indexed) -> str | None:
        """The one that the file names, or else the first of the firm's own people on it, a broker if there is one."""
        directory = self._directory
        if indexed.broker:
            return directory.user_named(indexed.broker) or indexed.broker
        users = [match.name for match in map(directory.match, indexed.speakers) if match.kind == "user"]
        brokers = [name for name in users if directory.is_broker(name)]
        return next(iter(brokers or [name for name in users if name not in directory.users]), None)

    def _free_key(self, indexed: Indexed, broker: str | None) -> tuple[str, str]:
        user = broker if broker and self._directory.is_broker(broker) else NO_BROKER
        talk_id = usable_id(indexed.id)
        if (user, talk_id) in self._talks:
            talk_id = f"{talk_id[:100]}-{short_hash(indexed.key)[:8]}"
        return user, talk_id

    def _add_text(self, talk: Talk, incoming: Incoming, *, is_new: bool) -> bool:
        """True if the transcript changed. No line that is on record is ever dropped."""
        if not incoming.lines and not incoming.text:
            return False
        old = self._transcripts.get(talk.key) or (None if is_new else find_transcript(self._connection, talk))
        old = old or Transcript(*talk.key)
        # Somebody can say the same thing twice in one second, so the lines are counted.
        lines = Counter(old.lines) | Counter(incoming.lines)
        has_more_lines = lines.total() > len(old.lines)
        added = (Counter(incoming.lines) - Counter(old.lines)).elements() if old.lines else incoming.lines
        takes_text = bool(incoming.text) and (self._replacing or len(incoming.text) > len(old.text))
        new = replace(
            old,
            lines=tuple(sorted((*old.lines, *added), key=lambda each: each.at)) if has_more_lines else old.lines,
            text=incoming.text if takes_text else old.text,
        )
        if new != old:
            self._transcripts[talk.key] = new
        return new != old


def _difference(old: Indexed, new: Indexed) -> str:
    """What a later reading contradicts. It may add to the first, and a chat may grow at either end."""
    if old.is_chat and new.is_chat:
        return ""
    names = ["started_at", "kind"]
    names += [name for name in ("symbol", "agreed_at") if getattr(old, name) and getattr(new, name)]
    differing = [name for name in names if getattr(old, name) != getattr(new, name)]
    fewer, more = sorted((set(old.speakers), set(new.speakers)), key=len)
    if not fewer <= more:
        differing.append("list of participants")
    return " and ".join(differing)


def _joined(old: Indexed, new: Indexed) -> Indexed:
    return replace(
        old,
        started_at=min(old.started_at, new.started_at),
        ended_at=max(filter(None, (old.ended_at, new.ended_at)), default=None),
        speakers=tuple(dict.fromkeys(old.speakers + new.speakers)),
        agreed_at=old.agreed_at or new.agreed_at,
        symbol=old.symbol or new.symbol,
        has_text=old.has_text or new.has_text,
    )
