"""API tokens and browser sessions. Only their SHA-256 digests are stored."""

import hashlib
import secrets

from msgspec import UNSET, Struct
from msgspec.structs import replace
from sqlalchemy import Connection, delete, func, select

from app.access.users import get_user
from app.core.records.users import Role, Token, User
from app.core.refusals import invalid, not_found
from app.core.times import DAY, HOUR, NEVER
from app.store import tables as t
from app.store.journal import Ledger
from app.store.rows import bodies, fetch, find

SESSION_MICROS = 12 * HOUR
MAX_TOKEN_DAYS = 3650


class Identity(Struct, frozen=True):
    name: str
    role: Role
    digest: str
    csrf: str = ""  # empty for a token
    expires_at: int = NEVER


class Session(Struct, frozen=True):
    digest: str
    started_at: int
    place: str | None


def digest_of(secret: str) -> str:
    return hashlib.sha256(secret.encode()).hexdigest()


def add_token(ledger: Ledger, actor: str, name: str, label: str = "", days: int | None = None) -> str:
    get_user(ledger.connection, name)
    if days is not None and not 1 <= days <= MAX_TOKEN_DAYS:
        raise invalid("days", f"A token lasts from 1 to {MAX_TOKEN_DAYS:,} days, or never expires.")
    token_id = secrets.token_hex(4)
    secret = f"cd_{token_id}_{secrets.token_urlsafe(32)}"
    expires_at = ledger.now + days * DAY if days else UNSET
    ledger.note(actor, Token(token_id, name, digest_of(secret), label[:200], ledger.now, None, expires_at))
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
            return Identity(user.name, user.role, digest, expires_at=token.expires_at or NEVER)
    return None


def open_session(ledger: Ledger, name: str, place: str = "") -> str | None:
    if not _enabled(ledger.connection, name):
        return None
    secret = secrets.token_urlsafe(32)
    ledger.connection.execute(delete(t.sessions).where(t.sessions.c.expires_at <= ledger.now))
    ledger.connection.execute(
        t.sessions.insert().values(
            digest=digest_of(secret),
            user=name,
            csrf=secrets.token_urlsafe(24),
            expires_at=ledger.now + SESSION_MICROS,
            place=place,
        )
    )
    return secret


def sessions_of(connection: Connection, name: str, now: int) -> list[Session]:
    c = t.sessions.c
    query = select(c.digest, c.expires_at, c.place).where(c.user == name, c.expires_at > now)
    rows = connection.execute(query.order_by(c.expires_at.desc()))
    return [Session(digest, ends - SESSION_MICROS, place) for digest, ends, place in rows]


def close_session(ledger: Ledger, name: str, digest: str) -> None:
    ledger.connection.execute(delete(t.sessions).where(t.sessions.c.user == name, t.sessions.c.digest == digest))


def session_identity(connection: Connection, digest: str) -> Identity | None:
    session = connection.execute(select(t.sessions).where(t.sessions.c.digest == digest)).first()
    if session and (user := _enabled(connection, session.user)):
        return Identity(user.name, user.role, digest, session.csrf, session.expires_at)
    return None


def last_change(connection: Connection) -> int:
    """The journal entry that last changed any user, token or way of signing in."""
    return max(connection.scalar(select(func.max(table.c.entry))) or 0 for table in (t.users, t.tokens, t.sign_ins))


def _enabled(connection: Connection, name: str) -> User | None:
    user = find(connection, t.users, User, name)
    return user if user and not user.disabled else None
