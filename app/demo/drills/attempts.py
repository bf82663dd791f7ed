"""The record of practice. Each attempt is journalled as a setting, so that a real desk needs no table for it."""

from sqlalchemy import Connection

from app.demo.drills.attempt import Attempt
from app.store.journal import Ledger
from app.store.settings import count_settings, read_settings, write_setting

_PREFIX = "drill attempt "


def next_number(connection: Connection) -> int:
    return count_settings(connection, _PREFIX) + 1


def save_attempt(ledger: Ledger, attempt: Attempt) -> None:
    write_setting(ledger, attempt.user, f"{_PREFIX}{attempt.number}", attempt)


def all_attempts(connection: Connection) -> dict[int, Attempt]:
    """By number, oldest first."""
    return {each.number: each for each in sorted(read_settings(connection, _PREFIX, Attempt), key=_number)}


def _number(attempt: Attempt) -> int:
    return attempt.number
