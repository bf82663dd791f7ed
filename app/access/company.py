"""Which user a company's sign-in stands for. Only a link made here lets anybody in, and roles stay ours."""

from msgspec.structs import replace
from sqlalchemy import Connection

from app.access.users import end_sessions, get_user, sign_in_of
from app.core.records.users import SignIn
from app.core.refusals import Refused, invalid
from app.store import tables as t
from app.store.journal import Ledger
from app.store.rows import bodies, fetch

_LONGEST_SUBJECT = 255


def link(ledger: Ledger, actor: str, name: str, subject: str, issuer: str | None, password_off: bool) -> None:
    """An empty subject unlinks. Sessions end when a way in is taken away."""
    db = ledger.connection
    old = sign_in_of(db, get_user(db, name).name)
    if len(subject) > _LONGEST_SUBJECT or not subject.isprintable():
        raise invalid("subject", f"A subject has at most {_LONGEST_SUBJECT} printable characters.")
    if password_off and not subject:
        raise invalid("subject", "Only a linked user's password can be switched off.")
    if other := next((each.user for each in _linked(db, subject) if each.user != name), None):
        raise Refused("duplicate_id", f"That subject is linked to {other}.", "Unlink them first.", field="subject")
    issuer = issuer or (old.issuer if subject == old.subject else None)
    new = SignIn(name, "linked", subject, issuer, password_off) if subject else SignIn(name)
    if replace(new, event=old.event) != old:
        ledger.note(actor, new)
        if old.subject not in (None, subject) or (password_off and not old.password_off):
            end_sessions(db, name, None)


def user_for(ledger: Ledger, issuer: str, subject: str) -> str | None:
    """Another provider may give the same subject to another person, so a link holds for one issuer."""
    for found in _linked(ledger.connection, subject) if subject.isprintable() else ():
        if found.issuer is None:
            ledger.note(found.user, replace(found, event="linked", issuer=issuer))
        if found.issuer in (None, issuer):
            return found.user
    return None


def all_links(connection: Connection) -> dict[str, SignIn]:
    return {each.user: each for each in fetch(connection, bodies(t.sign_ins), SignIn) if each.subject}


def _linked(connection: Connection, subject: str) -> list[SignIn]:
    return fetch(connection, bodies(t.sign_ins, t.sign_ins.c.subject == subject), SignIn)
