"""The brokers' late records on which some verdict waits."""

from typing import NamedTuple

from sqlalchemy import Connection, func, select

from app.compliance.verdicts.stored import read_summaries
from app.compliance.verdicts.subjects import AWAITING
from app.compliance.verdicts.summary import Summary
from app.core.crossing.consent import Consent
from app.core.crossing.ticket import Talk
from app.store import tables as t
from app.store.rows import find

_C = t.verdict_dependencies.c
# A prefix, in a form that uses the index: a semicolon is the character after a colon.
_IS_AWAITED = (_C.subject > AWAITING, _C.subject < AWAITING.replace(":", ";"))


class LateRecord(NamedTuple):
    subject: str
    consent: Consent | None
    talk: Talk | None
    crosses: int
    one_cross: Summary


def count_late_records(connection: Connection) -> int:
    return connection.scalar(select(func.count(_C.subject.distinct())).where(*_IS_AWAITED)) or 0


def late_records(connection: Connection, limit: int) -> list[LateRecord]:
    query = select(_C.subject, func.count(), func.min(_C.key)).where(*_IS_AWAITED).group_by(_C.subject)
    rows = connection.execute(query.order_by(_C.subject).limit(limit)).all()
    crosses = read_summaries(connection, [key for _, _, key in rows])
    found = []
    for awaited, count, key in rows:
        subject = awaited.removeprefix(AWAITING)
        consent, talk = record_named(connection, subject)
        # One that has just been accepted stays in the stored verdicts until surveillance gets to it.
        if (consent and consent.approval is None) or (talk and talk.accepted is None):
            found.append(LateRecord(subject, consent, talk, count, crosses[key]))
    return found


def record_named(connection: Connection, subject: str) -> tuple[Consent | None, Talk | None]:
    kind, _, name = subject.partition(":")
    if kind == "consent":
        return find(connection, t.consents, Consent, name), None
    user, _, talk_id = name.partition(":")
    return None, find(connection, t.talks, Talk, user, talk_id)
