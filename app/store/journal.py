"""The append-only, hash-chained journal."""

import hashlib
import re
from collections import defaultdict
from collections.abc import Iterable
from operator import itemgetter
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, Table, Text, bindparam, cast, func, select

from app.core.entries import Entry, Fact, Via
from app.core.refusals import invalid
from app.store import tables as t
from app.store.projection import Row, project
from app.store.rows import decode, encode
from app.store.writing import insert, upsert


class Head(NamedTuple):
    seq: int
    hash: str

    def __str__(self) -> str:
        return f"{self.seq}:{self.hash}"

    @classmethod
    def read(cls, text: str) -> "Head":
        """A hash alone will do. Its `seq` is then 0, and it may match any entry."""
        found = re.fullmatch(r"(?:([0-9]{1,18})[: ])?([0-9a-f]{64})", text.strip().lower())
        if found is None:
            raise invalid("head", "A head is an entry's number, a colon and 64 hexadecimal digits, as verify shows it.")
        return cls(int(found[1] or 0), found[2])

    def after(self, body: str) -> "Head":
        seq = self.seq + 1
        return Head(seq, hashlib.sha256(f"{self.hash}\n{seq}\n{body}".encode()).hexdigest())


_LARGE = 1000
_ENTRIES_A_ROW = 200
_NEXT = (
    select(("[" + cast(t.journal.c.seq, Text) + "," + t.journal.c.body + "]").label("pair"))
    .where(t.journal.c.seq > bindparam("after"))
    .order_by(t.journal.c.seq)
    .limit(bindparam("wanted"))
    .subquery()
)
_PAIRS = select(func.aggregate_strings(_NEXT.c.pair, ","))
GENESIS = Head(0, "0" * 64)
ROW_KEYS = {table: itemgetter(*(column.name for column in table.primary_key)) for table in t.READ_TABLES}


def read_head(connection: Connection) -> Head:
    row = connection.exec_driver_sql("SELECT seq, hash FROM journal ORDER BY seq DESC LIMIT 1").first()
    return Head(*row) if row else GENESIS


def first_hash(connection: Connection) -> str:
    """It differs from one desk to the next, and never changes once there is an entry."""
    first: str | None = connection.scalar(select(t.journal.c.hash).order_by(t.journal.c.seq).limit(1))
    return first or GENESIS.hash


def read_entries(connection: Connection, *conditions: ColumnElement[bool]) -> list[tuple[int, Entry]]:
    query = select(t.journal.c.seq, t.journal.c.body).where(*conditions).order_by(t.journal.c.seq)
    return [(seq, decode(body, Entry)) for seq, body in connection.execute(query)]


def entries_after(connection: Connection, seq: int, limit: int) -> list[tuple[int, Entry]]:
    """Many come in one row, since SQLite's driver gives up the interpreter at each, and must wait to get it back."""
    entries: list[tuple[int, Entry]] = []
    while wanted := min(limit - len(entries), _ENTRIES_A_ROW):
        pairs = connection.scalar(_PAIRS, {"after": entries[-1][0] if entries else seq, "wanted": wanted})
        found = decode(f"[{pairs or ''}]", list[tuple[int, Entry]])
        entries += sorted(found, key=itemgetter(0))
        if len(found) < wanted:
            break
    return entries


class Ledger:
    """A write transaction. The journal and the read tables change together or not at all."""

    def __init__(self, connection: Connection, now: int, via: Via = "server") -> None:
        self.connection = connection
        self.now = now
        self.via = via
        self.head = read_head(connection)
        self.written: list[Entry] = []

    def note(self, user: str, *facts: Fact) -> None:
        """Record something that no trading rule decides."""
        self.append([Entry(self.now, user, self.via, list(facts))])

    def append(self, entries: Iterable[Entry]) -> None:
        lines = []
        stored = []
        for entry in entries:
            as_read = _as_read_back(entry)
            body = encode(as_read)
            self.head = self.head.after(body)
            lines.append({"seq": self.head.seq, "at": entry.at, "body": body, "hash": self.head.hash})
            stored.append((self.head.seq, as_read))
            self.written.append(entry)
        insert(self.connection, t.journal, lines)
        write_rows(self.connection, stored)


def _as_read_back(entry: Entry) -> Entry:
    """Equal entries then have equal bytes, and nothing is written that cannot be read.

    The encoder leaves a default out only if the value is that very object. An equal string from a file or from
    another process is not, but one that the decoder made is.
    """
    return decode(encode(entry), Entry)


def write_rows(connection: Connection, entries: Iterable[tuple[int, Entry]]) -> None:
    """Brings the read tables up to these numbered entries."""
    changes: defaultdict[Table, dict[Any, Row]] = defaultdict(dict)
    for seq, entry in entries:
        for table, row in project(seq, entry):
            changes[table][ROW_KEYS[table](row)] = row
    for table, rows in changes.items():
        # In the order of its key, a large batch visits each page once.
        upsert(connection, table, [rows[key] for key in (sorted(rows) if len(rows) > _LARGE else rows)])
