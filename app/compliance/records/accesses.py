"""The record of who opened or exported what."""

from collections.abc import Iterable

from sqlalchemy import Connection

from app.access.permissions import Permit
from app.core.records.documents import Access
from app.desk.desk import Desk
from app.store import tables as t
from app.store.journal import Ledger
from app.store.rows import bodies, fetch


def note_access(ledger: Ledger, user: str, how: str, subjects: Iterable[str]) -> None:
    ledger.note(user, *(Access(subject, how, user, ledger.now) for subject in subjects))


async def record_access(desk: Desk, permit: Permit, how: str, subjects: list[str]) -> None:
    """A reading is no command, so it does not count toward the rate limit."""
    if subjects:
        await desk.perform(lambda ledger: note_access(ledger, permit.identity.name, how, subjects), permit.via)


def accesses_of(connection: Connection, subject: str, limit: int = 50) -> list[Access]:
    query = bodies(t.accesses, t.accesses.c.subject == subject).order_by(t.accesses.c.seq.desc()).limit(limit)
    return fetch(connection, query, Access)
