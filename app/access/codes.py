"""One-time codes from an authenticator app, and the recovery codes that stand in for it."""

import base64
import re
import secrets

import pyotp
from msgspec import Struct
from msgspec.structs import replace
from sqlalchemy import Connection, select

from app.access.credentials import digest_of
from app.access.users import end_sessions, get_user, sign_in_of
from app.core.records.users import Role
from app.core.times import SECOND
from app.store import tables as t
from app.store.journal import Ledger
from app.store.rows import encode, find
from app.store.settings import read_setting
from app.store.writing import upsert

POLICY = "sign_in_policy"
_STEP = 30 * SECOND
_RECOVERY_CODES = 10


class Policy(Struct, frozen=True):
    codes_required: tuple[Role, ...] = ()


class Factor(Struct, frozen=True):
    secret: str
    last_step: int  # no code of this step or an earlier one is accepted again
    recovery: tuple[str, ...]  # digests; each code has 80 random bits, so a fast hash is enough


def factor_of(connection: Connection, name: str) -> Factor | None:
    return find(connection, t.second_factors, Factor, name)


def users_with_codes(connection: Connection) -> set[str]:
    return set(connection.scalars(select(t.second_factors.c.user)))


def is_required(connection: Connection, name: str) -> bool:
    return get_user(connection, name).role in read_setting(connection, POLICY, Policy).codes_required


def turn_on(ledger: Ledger, name: str, secret: str, typed: str, now: int) -> list[str] | None:
    """Returns the recovery codes, which are never shown again. None means that the code was wrong."""
    if factor_of(ledger.connection, name) or (step := _step_of(secret, typed, now, 0)) is None:
        return None
    plain = [base64.b32encode(secrets.token_bytes(10)).decode().lower() for _ in range(_RECOVERY_CODES)]
    _save(ledger, name, Factor(secret, step, tuple(map(digest_of, plain))))
    ledger.note(name, replace(sign_in_of(ledger.connection, name), event="codes_on"))
    return ["-".join(re.findall("....", each)) for each in plain]


def spend(ledger: Ledger, name: str, typed: str, now: int) -> bool:
    """Checking a code and using it up are one transaction, so two requests cannot both have it."""
    if (factor := factor_of(ledger.connection, name)) is None:
        return False
    if step := _step_of(factor.secret, typed, now, factor.last_step):
        _save(ledger, name, replace(factor, last_step=step))
        return True
    left = tuple(each for each in factor.recovery if each != digest_of(_bare(typed)))
    if left != factor.recovery:
        _save(ledger, name, replace(factor, recovery=left))
        ledger.note(name, replace(sign_in_of(ledger.connection, name), event="recovery_code_used"))
    return left != factor.recovery


def turn_off(ledger: Ledger, actor: str, name: str, *, is_reset: bool) -> None:
    """A reset is for a lost device, so it ends the user's sessions too."""
    db = ledger.connection
    old = sign_in_of(db, get_user(db, name).name)
    db.execute(t.second_factors.delete().where(t.second_factors.c.user == name))
    ledger.note(actor, replace(old, event="codes_reset" if is_reset else "codes_off"))
    if is_reset:
        end_sessions(db, name, None)


def _step_of(secret: str, typed: str, now: int, last_used: int) -> int | None:
    """A clock may be one step out."""
    steps, app = range(max(now // _STEP - 1, last_used + 1), now // _STEP + 2), pyotp.TOTP(secret)
    return next((step for step in steps if secrets.compare_digest(app.generate_otp(step), _bare(typed))), None)


def _bare(typed: str) -> str:
    return re.sub("[^0-9a-z]", "", typed.lower())


def _save(ledger: Ledger, name: str, factor: Factor) -> None:
    upsert(ledger.connection, t.second_factors, [{"user": name, "body": encode(factor)}])
