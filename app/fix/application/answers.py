"""What the gateway has already said, where a later message must agree with it. It runs on the writer's thread."""

import hashlib

from sqlalchemy import Connection

from app.fix.wire.codec import to_bytes
from app.store import fix

# They share the ClOrdIDs' table. Neither a ClOrdID nor an order's id can hold FIX's field separator.
_MARK = "\x01"

Subject = tuple[str | None, ...]


class Answers:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._new: dict[tuple[str, bytes], fix.Name] = {}

    def remember(self, user: str, subject: Subject, answer: str, now: int, until: int) -> None:
        key = _key(subject)
        self._new[user, key] = fix.Name(user=user, name=key, order=_MARK + answer, given_at=now, until=until)

    def recall(self, user: str, subject: Subject, at: int = 0) -> str | None:
        """The latest answer on this subject, if it still held at that time."""
        key = _key(subject)
        found = self._new.get((user, key)) or next(iter(fix.find_names(self._connection, user, [key])), None)
        if found is None or at >= found.until:
            return None
        return found.order.removeprefix(_MARK)

    def store(self) -> None:
        if self._new:
            fix.write_names(self._connection, self._new.values())
            self._new = {}


def _key(subject: Subject) -> bytes:
    return to_bytes(_MARK) + hashlib.blake2s(to_bytes(repr(subject)), digest_size=16).digest()
