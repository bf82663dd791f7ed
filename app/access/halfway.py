"""Sign-ins that have begun and not ended. They are kept in memory: after a restart, one simply begins again."""

import secrets
import time
from typing import Generic, NamedTuple, TypeVar

T = TypeVar("T")

SECONDS = 600
_MOST = 2000


class PasswordGiven(NamedTuple):
    user: str
    password_hash: str | None  # so that a change of password ends it
    target: str
    new_secret: str | None  # while codes are being set up


class Halfway(Generic[T]):
    def __init__(self) -> None:
        self._kept: dict[str, tuple[float, T]] = {}

    def keep(self, value: T) -> str:
        """Returns the key, for a cookie."""
        if len(self._kept) >= _MOST:
            del self._kept[next(iter(self._kept))]
        self._kept[key := secrets.token_urlsafe(32)] = time.monotonic() + SECONDS, value
        return key

    def get(self, key: str) -> T | None:
        until, value = self._kept.get(key, (0, None))
        return value if time.monotonic() < until else None

    def drop(self, key: str) -> None:
        self._kept.pop(key, None)
