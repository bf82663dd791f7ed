"""Checks the journal's chain, the read tables against the journal, and the attachments' contents."""

import hashlib
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing

import msgspec
from msgspec import Struct
from sqlalchemy import Connection, Table, func, select

from app.core.entries import Entry
from app.core.records.documents import Attachment
from app.store import tables as t
from app.store.files import read_parts
from app.store.journal import GENESIS, ROW_KEYS, Head, read_head
from app.store.projection import Row, project
from app.store.rows import decode, encode

Progress = Callable[[int, int], None]
_CHUNK = 500


class Damage(Struct, frozen=True, order=True):
    entry: int
    what: str

    def __str__(self) -> str:
        return f"Entry {self.entry}: {self.what}"


class Verdict(Struct, frozen=True):
    head: Head
    damage: Damage | None
    only_read_tables: bool = False  # the journal and the attachments are whole, so rebuilding mends the damage


class _Spelling(Struct):
    """An entry's facts, byte for byte."""

    facts: list[msgspec.Raw]


def verify(connection: Connection, noted: Head | None = None, progress: Progress = lambda *_: None) -> Verdict:
    """Works through a scratch file, so its memory does not grow with the records."""
    head = read_head(connection)
    if noted and not noted.seq and noted != GENESIS:
        seq = connection.scalar(select(t.journal.c.seq).where(t.journal.c.hash == noted.hash))
        noted = Head(seq or head.seq + 1, noted.hash)
    in_tables: list[Damage] = []
    with closing(sqlite3.connect("")) as scratch:
        scratch.execute(
            "CREATE TABLE expected (name, key, digest, digest_as_spelt, entry, PRIMARY KEY (name, key)) WITHOUT ROWID"
        )
        in_journal, intact = _walk_chain(connection, scratch, noted, lambda done: progress(done, 2 * head.seq))
        if intact:
            for done, table in enumerate(t.READ_TABLES):
                in_tables += _compare(
                    connection, scratch, table, lambda n=done: progress(_share(head.seq, n), 2 * head.seq)
                )
    if not in_journal and noted and noted.seq > head.seq:
        in_journal = [Damage(head.seq + 1, "missing. The noted head is not in the journal, which has been cut short.")]
    if not in_journal and in_tables:
        in_journal = _signs_of_a_cut(connection, head)
    # Damage to the journal is named first, since rebuilding the tables would not mend it.
    return Verdict(head, min(in_journal or in_tables, default=None), bool(in_tables) and not in_journal)


def _signs_of_a_cut(connection: Connection, head: Head) -> list[Damage]:
    """Such a row may be all that is left of a lost entry, so it must not be rebuilt away."""
    for table in t.READ_TABLES:
        later = connection.scalar(select(func.max(table.c.entry)))
        if isinstance(later, int) and later > head.seq:
            what = f"missing, but table {table.name} has a row from entry {later}. The journal may have been cut short."
            return [Damage(head.seq + 1, what)]
    return []


def _share(entries: int, tables_done: int) -> int:
    return entries + entries * tables_done // len(t.READ_TABLES)


def _walk_chain(
    connection: Connection, scratch: sqlite3.Connection, noted: Head | None, progress: Callable[[int], None]
) -> tuple[list[Damage], bool]:
    head = GENESIS
    found: list[Damage] = []
    lines = select(t.journal).order_by(t.journal.c.seq).execution_options(yield_per=_CHUNK)
    with connection.execute(lines) as result:
        for seq, at, body, digest in result:
            head = head.after(body)
            entry = _readable(body)
            if seq != head.seq:
                what = "missing from the journal." if seq > head.seq else "does not belong in the journal."
                return [*found, Damage(min(seq, head.seq), what)], False
            if digest != head.hash or entry is None or entry.at != at:
                return [
                    *found,
                    Damage(seq, "changed, moved or inserted: it does not follow from the one before."),
                ], False
            if noted and noted.seq == seq and noted != head:
                found.append(Damage(seq, "differs from the noted head: the journal was rewritten at or before it."))
            found += [Damage(seq, what) for file in entry.all(Attachment) if (what := _altered(connection, file))]
            scratch.executemany("INSERT OR REPLACE INTO expected VALUES (?, ?, ?, ?, ?)", _expected(seq, entry, body))
            progress(seq)
    return found, True


def _expected(seq: int, entry: Entry, body: str) -> Iterator[tuple[str, str, bytes, bytes | None, int]]:
    """Releases 1.0 and 1.1 sometimes spelt a default out, in an entry and in its rows alike.

    So a row's record may be spelt as this release would write it, or exactly as the journal has it.
    """
    spellings = {}
    if encode(entry) != body:
        raw_facts = decode(body, _Spelling).facts
        spellings = {encode(fact): bytes(raw).decode() for fact, raw in zip(entry.facts, raw_facts, strict=True)}
    for table, row in project(seq, entry):
        key, digest = _summary(table, row)
        digest_as_spelt = None
        if spelling := spellings.get(row.get("body", "")):
            _, digest_as_spelt = _summary(table, row | {"body": spelling})
        yield table.name, key, digest, digest_as_spelt, seq


def _compare(
    connection: Connection, scratch: sqlite3.Connection, table: Table, tick: Callable[..., None]
) -> list[Damage]:
    first: list[Damage] = []
    claim = "DELETE FROM expected WHERE name = ? AND key = ? RETURNING entry, digest, digest_as_spelt"
    for row in connection.execute(select(table).execution_options(yield_per=_CHUNK)).mappings():
        key, digest = _summary(table, dict(row))
        expected = scratch.execute(claim, (table.name, key)).fetchall()
        if not expected:
            entry = row["entry"] if isinstance(row["entry"], int) else 0
            first = [min([*first, Damage(entry, f"table {table.name} has a row {key} that the journal lacks.")])]
        elif digest not in expected[0][1:]:
            first = [min([*first, Damage(expected[0][0], f"row {key} of table {table.name} disagrees with it.")])]
        tick()
    unclaimed = scratch.execute("SELECT entry, key FROM expected WHERE name = ? ORDER BY entry LIMIT 1", [table.name])
    return first + [Damage(entry, f"its row {key} is missing from table {table.name}.") for entry, key in unclaimed]


def _summary(table: Table, row: Row) -> tuple[str, bytes]:
    values = msgspec.json.encode([row[column.name] for column in table.c])
    return msgspec.json.encode(ROW_KEYS[table](row)).decode(), hashlib.sha256(values).digest()


def _readable(body: str) -> Entry | None:
    try:
        return decode(body, Entry)
    except (msgspec.DecodeError, TypeError):
        return None


def _altered(connection: Connection, attachment: Attachment) -> str:
    digest = hashlib.sha256()
    for part in read_parts(connection, attachment.sha256):
        digest.update(part if isinstance(part, bytes) else str(part).encode())
    if digest.hexdigest() == attachment.sha256:
        return ""
    return f"attachment {attachment.id} ({attachment.name}) is altered or missing."
