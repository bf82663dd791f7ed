"""Attachments and accesses. Each names the record that it is about, its subject."""

from msgspec import Struct

from app.core.crossing.ticket import Talk


class Attachment(Struct, frozen=True, tag="attachment"):
    id: str
    subject: str  # consent:ID or talk:USER:ID
    name: str
    size: int
    sha256: str
    user: str
    at: int


class Access(Struct, frozen=True, tag="access"):
    """Somebody opened or exported a record."""

    subject: str
    how: str
    user: str
    at: int


def talk_subject(talk: Talk) -> str:
    return f"talk:{talk.user}:{talk.id}"


def consent_subject(consent_id: str) -> str:
    return f"consent:{consent_id}"
