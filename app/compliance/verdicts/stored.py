"""The stored verdicts. They are derived from the records, so they stay out of the journal and can be made again."""

import hashlib
from collections.abc import Collection
from typing import NamedTuple

from msgspec import Struct
from sqlalchemy import Connection, select

from app.compliance.verdicts.summary import Summarised, Summary
from app.store import tables as t
from app.store.derived import JUDGED_BY
from app.store.rows import among, decode, encode
from app.store.unjournalled import read_unjournalled, write_unjournalled
from app.store.writing import Rows, insert, upsert

_POSITION = "surveillance"
_LONGEST_NAME = 200  # no user has a longer one, and an index entry has a limit


class JudgedBy(Struct, frozen=True):
    """The judge whose verdicts are stored or queued."""

    version: str = ""
    queued_up_to: str | None = None  # the last key, while every cross is being queued for it


class StoredForm(NamedTuple):
    """One verdict's rows, made before they reach the writer."""

    verdict: dict[str, object]
    customers: Rows
    dependencies: Rows


def read_position(connection: Connection) -> int:
    """The last journal entry that surveillance has examined."""
    return read_unjournalled(connection, _POSITION, int) or 0


def write_position(connection: Connection, position: int) -> None:
    write_unjournalled(connection, _POSITION, position)


def read_judged_by(connection: Connection) -> JudgedBy:
    return read_unjournalled(connection, JUDGED_BY, JudgedBy) or JudgedBy()


def write_judged_by(connection: Connection, judged_by: JudgedBy) -> None:
    write_unjournalled(connection, JUDGED_BY, judged_by)


def read_summaries(connection: Connection, keys: Collection[str]) -> dict[str, Summary]:
    c = t.verdicts.c
    rows = connection.execute(select(c.key, c.body).where(among(c.key, keys)))
    return {key: decode(body, Summary) for key, body in rows}


def mark_of(summary: Summary) -> int:
    """A short hash of what a signature keeps. A period's marks are added up to see at once whether it has changed."""
    return int.from_bytes(hashlib.sha256(encode(summary.as_signed()).encode()).digest()[:5])


def stored_form(judged: Summarised) -> StoredForm:
    summary, dependencies = judged.summary, sorted(set(judged.dependencies))
    body = encode(summary)
    verdict: dict[str, object] = {
        "key": summary.key,
        "source": summary.source,
        "name": summary.name,
        "broker": summary.broker[:_LONGEST_NAME],
        "at": summary.at,
        "verdict": summary.verdict,
        "counted_as": summary.counted_as,
        "protocol": summary.protocol,
        "position": summary.position,
        "mark": mark_of(summary),
        "digest": hashlib.sha256((body + encode(dependencies)).encode()).hexdigest()[:32],
        "body": body,
    }
    return StoredForm(
        verdict,
        customers=[{"customer": customer, "key": summary.key} for customer in summary.customers],
        dependencies=[
            {"key": summary.key, "place": place} | dependency._asdict() for place, dependency in enumerate(dependencies)
        ],
    )


def write_verdicts(connection: Connection, forms: list[StoredForm]) -> None:
    if not forms:
        return
    keys = [str(form.verdict["key"]) for form in forms]
    for table in (t.verdict_customers, t.verdict_dependencies):
        connection.execute(table.delete().where(among(table.c.key, keys)))
    upsert(connection, t.verdicts, [form.verdict for form in forms])
    insert(connection, t.verdict_customers, [row for form in forms for row in form.customers])
    insert(connection, t.verdict_dependencies, [row for form in forms for row in form.dependencies])
