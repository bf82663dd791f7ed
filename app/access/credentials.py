"""API tokens and browser sessions. Only their SHA-256 digests are stored."""

import hashlib
import secrets

from msgspec import Struct
from msgspec.structs import replace
from sqlalchemy import Connection, delete, func, select

from app.access.users import get_user
from app.core.records.users import Role, Token, User
from app.core.refusals import not_found
from app.core.times import HOUR, NEVER
from app.store import tables as t
from app.store.journal import Ledger
from app.store.rows import bodies, fetch, find

SESSION_MICROS = 12 * HOUR


class Identity(Struct, frozen=True):
    name: str
    role: Role
    digest: str
    csrf: str = ""  # empty for a token
    expires_at: int = NEVER


def digest_of(secret: str) -> str:
    return hashlib.sha256(secret.encode()).hexdigest()


def add_token(ledger: Ledger, actor: str, name: str, label: str = "") -> str:
    get_user(ledger.connection, name)
    token_id = secrets.token_hex(4)
    secret = f"cd_{token_id}_{secrets.token_urlsafe(32)}"
    ledger.note(actor, Token(token_id, name, digest_of(secret), label[:200], ledger.now))
    return secret


def revoke_token(ledger: Ledger, actor: str, token_id: str) -> None:
    token = find(ledger.connection, t.tokens, Token, token_id)
    if token is None:
        raise not_found("token", token_id)
    if token.revoked_at is None:
        ledger.note(actor, replace(token, revoked_at=ledger.now))


def list_tokens(connection: Connection) -> list[Token]:
    return sorted(fetch(connection, bodies(t.tokens), Token), key=lambda token: -token.created_at)


def token_identity(connection: Connection, digest: str) -> Identity | None:
    for token in fetch(connection, bodies(t.tokens, t.tokens.c.digest == digest), Token):
        if token.revoked_at is None and (user := _enabled(connection, token.user)):
            return Identity(user.name, user.role, digest)
    return None


def open_session(ledger: Ledger, name: str) -> str | None:
    if not _enabled(ledger.connection, name):
        return None
    secret = secrets.token_urlsafe(32)
    ledger.connection.execute(delete(t.sessions).where(t.sessions.c.expires_at <= ledger.now))
    ledger.connection.execute(
        t.sessions.insert().values(
            digest=digest_of(secret), user=name, csrf=secrets.token_urlsafe(24), expires_at=ledger.now + SESSION_MICROS
        )
    )
    return secret


def close_session(ledger: Ledger, digest: str) -> None:
    ledger.connection.execute(delete(t.sessions).where(t.sessions.c.digest == digest))


def session_identity(connection: Connection, digest: str) -> Identity | None:
    session = connection.execute(select(t.sessions).where(t.sessions.c.digest == digest)).first()
    if session and (user := _enabled(connection, session.user)):
        return Identity(user.name, user.role, digest, session.csrf, session.expires_at)
    return None


def last_change(connection: Connection) -> int:
    """The journal entry that last changed any user or token."""
    return max(connection.scalar(select(func.max(table.c.entry))) or 0 for table in (t.users, t.tokens))


def _enabled(connection: Connection, name: str) -> User | None:
    user = find(connection, t.users, User, name)
    return user if user and not user.disabled else None
