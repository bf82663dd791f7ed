"""Checks the journal's chain, the read tables against the journal, and the attachments' contents."""

import hashlib
import sqlite3
from collections.abc import Callable
from contextlib import closing

import msgspec
from msgspec import Struct
from sqlalchemy import Connection, Table, select

from app.core.entries import Entry
from app.core.records.documents import Attachment
from app.store import tables as t
from app.store.files import read_parts
from app.store.journal import GENESIS, ROW_KEYS, Head, read_head
from app.store.projection import Row, project
from app.store.rows import decode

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


def verify(connection: Connection, noted: Head | None = None, progress: Progress = lambda *_: None) -> Verdict:
    """Works through a scratch file, so its memory does not grow with the records."""
    head = read_head(connection)
    if noted and not noted.seq and noted != GENESIS:
        seq = connection.scalar(select(t.journal.c.seq).where(t.journal.c.hash == noted.hash))
        noted = Head(seq or head.seq + 1, noted.hash)
    with closing(sqlite3.connect("")) as scratch:
        scratch.execute("CREATE TABLE expected (name, key, digest, entry, PRIMARY KEY (name, key)) WITHOUT ROWID")
        found, intact = _walk_chain(connection, scratch, noted, lambda done: progress(done, 2 * head.seq))
        if intact:
            for done, table in enumerate(t.READ_TABLES):
                found += _compare(
                    connection, scratch, table, lambda n=done: progress(_share(head.seq, n), 2 * head.seq)
                )
    if not found and noted and noted.seq > head.seq:
        found = [Damage(head.seq + 1, "missing. The noted head is not in the journal, which has been cut short.")]
    return Verdict(head, min(found, default=None))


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
            rows = [(table.name, *_summary(table, row), seq) for table, row in project(seq, entry)]
            scratch.executemany("INSERT OR REPLACE INTO expected VALUES (?, ?, ?, ?)", rows)
            progress(seq)
    return found, True


def _compare(
    connection: Connection, scratch: sqlite3.Connection, table: Table, tick: Callable[..., None]
) -> list[Damage]:
    first: list[Damage] = []
    claim = "DELETE FROM expected WHERE name = ? AND key = ? RETURNING digest, entry"
    for row in connection.execute(select(table).execution_options(yield_per=_CHUNK)).mappings():
        key, digest = _summary(table, dict(row))
        expected = scratch.execute(claim, (table.name, key)).fetchall()
        if not expected:
            entry = row["entry"] if isinstance(row["entry"], int) else 0
            first = [min([*first, Damage(entry, f"table {table.name} has a row {key} that the journal lacks.")])]
        elif expected[0][0] != digest:
            first = [min([*first, Damage(expected[0][1], f"row {key} of table {table.name} disagrees with it.")])]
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
