"""Clients' ClOrdIDs, and the orders that they name. It runs on the writer's thread."""

from collections import deque

from sqlalchemy import Connection

from app.core.refusals import Refused, invalid
from app.fix.wire.codec import to_bytes, to_text
from app.store import fix

MAX_NAME_BYTES = 256
_MOST_REMEMBERED = 100_000


class ClOrdIds:
    def __init__(self, connection: Connection, coming: deque[tuple[str, bytes]]) -> None:
        """`coming` is fed with the names in queued messages, so that one query can look up a whole batch."""
        self._connection, self._coming = connection, coming
        self._known: dict[tuple[str, bytes], fix.Name | None] = {}
        self._new: dict[tuple[str, bytes], fix.Name] = {}
        self._current: dict[tuple[str, str], str | None] = {}
        self._last_given = 0

    def order_named(self, user: str, name: str) -> str | None:
        found = self._find(user, to_bytes(name))
        return found.order if found else None

    def check_free(self, user: str, name: str, now: int) -> None:
        if len(raw := to_bytes(name)) > MAX_NAME_BYTES:
            raise invalid("", f"A ClOrdID can be at most {MAX_NAME_BYTES} bytes.")
        if (found := self._find(user, raw)) and now < found.until:
            raise Refused("duplicate_id", "That ClOrdID has been used in this trading session.", "Choose another.")

    def give(self, user: str, name: str, order: str, now: int, until: int) -> None:
        self._last_given = max(now, self._last_given + 1)
        key = user, to_bytes(name)
        self._known[key] = self._new[key] = fix.Name(*key, order, self._last_given, until)
        self._current[user, order] = name

    def has_none(self, user: str, order: str) -> None:
        """Saves a query, for an order that has just come from a page or the API."""
        self._current.setdefault((user, order), None)

    def current(self, user: str, order: str) -> str | None:
        if (user, order) not in self._current:
            found = fix.latest_name(self._connection, user, order)
            self._current[user, order] = to_text(found) if found else None
        return self._current[user, order]

    def store(self) -> None:
        fix.write_names(self._connection, self._new.values())
        self._new = {}
        if len(self._known) > _MOST_REMEMBERED // 100:
            self._known = {}
        if len(self._current) > _MOST_REMEMBERED:
            self._current = {}

    def _find(self, user: str, name: bytes) -> fix.Name | None:
        if (user, name) not in self._known:
            wanted = {user: {name}}
            for _ in range(min(len(self._coming), 500)):
                key = self._coming.popleft()
                if key not in self._known:
                    wanted.setdefault(key[0], set()).add(key[1])
            for whose, names in wanted.items():
                self._known |= {(whose, each): None for each in names}
                self._known |= {(whose, each.name): each for each in fix.find_names(self._connection, whose, names)}
        return self._known[user, name]
