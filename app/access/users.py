"""Users and their passwords. Changes are journalled; password hashes are not."""

from functools import cache

from argon2 import PasswordHasher
from argon2.exceptions import InvalidHashError, VerificationError
from msgspec import Struct
from msgspec.structs import replace
from sqlalchemy import Connection, delete, select

from app.core.fields import UserName
from app.core.parsing import parse
from app.core.records.users import Role, SignIn, User
from app.core.refusals import Refused, invalid, not_found
from app.store import tables as t
from app.store.journal import Ledger
from app.store.rows import bodies, fetch, find
from app.store.writing import upsert

MIN_PASSWORD = 8
MAX_PASSWORD = 256

_hasher = PasswordHasher()


class NewUser(Struct):
    name: UserName
    role: Role


def hash_password(password: str, field: str = "password") -> str:
    if not MIN_PASSWORD <= len(password) <= MAX_PASSWORD:
        raise invalid(field, f"A password has {MIN_PASSWORD} to {MAX_PASSWORD} characters.")
    return _hasher.hash(password)


def password_matches(stored_hash: str | None, password: str) -> bool:
    """Takes as long for an unknown user as for a known one."""
    try:
        return _hasher.verify(stored_hash or _decoy_hash(), password[: MAX_PASSWORD + 1]) and stored_hash is not None
    except (VerificationError, InvalidHashError):
        return False


@cache
def _decoy_hash() -> str:
    return _hasher.hash("")


def stored_hash(connection: Connection, name: str) -> str | None:
    """None if the user has no password, or it is switched off."""
    if sign_in_of(connection, name).password_off:
        return None
    found: str | None = connection.scalar(select(t.passwords.c.hash).where(t.passwords.c.user == name))
    return found


def sign_in_of(connection: Connection, name: str) -> SignIn:
    return find(connection, t.sign_ins, SignIn, name) or SignIn(name)


def list_users(connection: Connection) -> list[User]:
    return fetch(connection, bodies(t.users).order_by(t.users.c.name), User)


def get_user(connection: Connection, name: str) -> User:
    user = find(connection, t.users, User, name)
    if user is None:
        raise not_found("user", name, "user")
    return user


def add_user(ledger: Ledger, actor: str, name: str, role: str, password_hash: str | None) -> None:
    """Without a password the user can act only through a token."""
    new = parse({"name": name, "role": role}, NewUser)
    if any(user.name.casefold() == name.casefold() for user in list_users(ledger.connection)):
        raise Refused("duplicate_id", f"There is already a user named {name}.", "Choose another name.", field="name")
    ledger.note(actor, User(new.name, new.role))
    if password_hash:
        upsert(ledger.connection, t.passwords, [{"user": name, "hash": password_hash}])


def add_users(ledger: Ledger, actor: str, new: list[User]) -> None:
    """All or none, without passwords."""
    if taken := {x.name.casefold() for x in new} & {x.name.casefold() for x in list_users(ledger.connection)}:
        raise Refused("duplicate_id", f"There is already a user named {min(taken)}.", "Preview the file again.")
    ledger.note(actor, *new)


def change_user(ledger: Ledger, actor: str, name: str, role: Role | None = None, disabled: bool | None = None) -> None:
    old = get_user(ledger.connection, name)
    new = User(name, role or old.role, old.disabled if disabled is None else disabled, "changed")
    if actor == name and (new.disabled or new.role != old.role):
        raise invalid("", "You cannot disable yourself or change your own role. Ask another administrator.")
    ledger.note(actor, new)
    if new.disabled:
        end_sessions(ledger.connection, name, None)


def set_password(ledger: Ledger, actor: str, name: str, password_hash: str, keep_session: str | None = None) -> None:
    ledger.note(actor, replace(get_user(ledger.connection, name), event="password_set"))
    upsert(ledger.connection, t.passwords, [{"user": name, "hash": password_hash}])
    end_sessions(ledger.connection, name, keep_session)


def end_sessions(connection: Connection, name: str, keep: str | None) -> None:
    connection.execute(delete(t.sessions).where(t.sessions.c.user == name, t.sessions.c.digest != (keep or "")))


def users_with_passwords(connection: Connection) -> set[str]:
    return set(connection.scalars(select(t.passwords.c.user)))
