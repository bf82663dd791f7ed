"""Limits on how fast anyone may send commands or guess passwords."""

import math
import time
from collections import deque

from app.core.refusals import Refused
from app.text.counts import counted

SIGN_IN_WINDOW_SECONDS = 300
# Failures allowed in that time. The first is the tightest, so that a stranger cannot easily lock a broker out.
_PER_USER_AND_ADDRESS, _PER_USER, _PER_ADDRESS = 5, 25, 100


class Throttled(Refused):
    def __init__(self, reason: str, wait_seconds: float) -> None:
        self.wait_seconds = math.ceil(wait_seconds)
        super().__init__("rate_limited", reason, f"Try again in {counted(self.wait_seconds, 'second')}.")


class CommandThrottle:
    """Each user has a bucket that holds one second's commands."""

    def __init__(self, per_second: int) -> None:
        self._per_second = per_second
        self._buckets: dict[str, tuple[float, float]] = {}

    def admit(self, user: str) -> None:
        if not self._per_second:
            return
        now = time.monotonic()
        level, then = self._buckets.get(user, (self._per_second, now))
        level = min(self._per_second, level + (now - then) * self._per_second)
        if level < 1:
            raise Throttled(f"You may send {self._per_second} commands a second.", 1)
        self._buckets[user] = level - 1, now


class SignInThrottle:
    """An attempt counts before it is checked, so that parallel guesses gain nothing."""

    def __init__(
        self, reason: str = "Too many failed sign-ins.", per_user_and_address: int = _PER_USER_AND_ADDRESS
    ) -> None:
        self._reason, self._tightest = reason, per_user_and_address
        self._attempts: deque[tuple[float, str, str]] = deque()

    def admit(self, user: str, address: str) -> None:
        now = time.monotonic()
        while self._attempts and self._attempts[0][0] < now - SIGN_IN_WINDOW_SECONDS:
            self._attempts.popleft()
        for allowed, times in (
            (self._tightest, [at for at, *who in self._attempts if who == [user, address]]),
            (_PER_USER, [at for at, name, _ in self._attempts if name == user]),
            (_PER_ADDRESS, [at for at, _, source in self._attempts if source == address]),
        ):
            if len(times) >= allowed:
                raise Throttled(self._reason, times[-allowed] + SIGN_IN_WINDOW_SECONDS - now)
        self._attempts.append((now, user, address))

    def succeeded(self, user: str, address: str) -> None:
        self._attempts = deque(attempt for attempt in self._attempts if attempt[1:] != (user, address))

    def forgive_last(self, user: str, address: str) -> None:
        """Unlike a password, one good link says nothing about the guesses before it."""
        if last := next((each for each in reversed(self._attempts) if each[1:] == (user, address)), None):
            self._attempts.remove(last)
