"""Documents and recordings, kept with their hashes."""

import hashlib
import secrets
from collections.abc import Iterable
from functools import partial

from sqlalchemy import Connection

from app.access.permissions import Permit
from app.core.crossing.consent import Consent
from app.core.records.documents import Attachment, consent_subject
from app.core.refusals import Refused, invalid
from app.store import tables as t
from app.store.consents import lineage
from app.store.files import PART_BYTES, write_part
from app.store.journal import Ledger
from app.store.rows import among, bodies, fetch
from app.text.file_names import safe_file_name as safe_file_name

MAX_ATTACHMENT_BYTES = 25 * 1024 * 1024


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


def attachments_of(connection: Connection, subjects: Iterable[str]) -> list[Attachment]:
    query = bodies(t.attachments, among(t.attachments.c.subject, list(subjects))).order_by(t.attachments.c.entry)
    return fetch(connection, query, Attachment)


def documents_of(connection: Connection, consents: list[Consent]) -> dict[str, list[Attachment]]:
    """By consent. The signed paper is usually on the first version of a record that has been corrected."""
    versions = {each.id: [each, *lineage(connection, each, "corrects")] for each in consents}
    subjects = {name: [consent_subject(each.id) for each in chain] for name, chain in versions.items()}
    found = attachments_of(connection, (each for listed in subjects.values() for each in listed))
    return {name: [each for each in found if each.subject in listed] for name, listed in subjects.items()}


def _store_part(sha256: str, part: int, data: bytes, ledger: Ledger) -> None:
    write_part(ledger.connection, sha256, part, data)
