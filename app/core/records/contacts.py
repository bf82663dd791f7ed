"""Whose a phone number, address or login is, and what was said in an imported communication."""

from msgspec import Struct

from app.core.reference.names import name_key
from app.core.reference.phones import read_phone


class Contact(Struct, frozen=True, tag="contact", omit_defaults=True):
    """With neither a customer nor a user, it is known to be nobody's, and is not asked about again."""

    text: str
    recorded_by: str
    recorded_at: int
    customer: str | None = None  # its name at the time, which still leads to it after a rename
    user: str | None = None
    removed: bool = False

    @property
    def key(self) -> str:
        return contact_key(self.text)


class Speaker(Struct, frozen=True, array_like=True):
    """A participant, as the file gave it."""

    contacts: tuple[str, ...]
    name: str = ""
    typed: bool = False  # a table named it, so it may be a user's name or an account's number

    @property
    def contact(self) -> str:
        return self.contacts[0] if self.contacts else self.name


class Line(Struct, frozen=True, array_like=True):
    at: int
    speaker: Speaker
    text: str


class Transcript(Struct, frozen=True, tag="transcript", omit_defaults=True):
    """Kept apart from its communication, since judging a cross reads many of those and needs no text."""

    user: str
    talk: str
    lines: tuple[Line, ...] = ()
    text: str = ""  # a table's or a mail's own, which does not say who wrote each line


def contact_key(text: str) -> str:
    """The same for two spellings of one contact. The read tables hold these, so a change needs a migration."""
    if phone := read_phone(text):
        return phone.digits
    return name_key(text).removeprefix("mailto:").removeprefix("sip:")
