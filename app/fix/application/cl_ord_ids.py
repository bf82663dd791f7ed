"""Clients' ClOrdIDs, and the orders that they name. It runs on the writer's thread."""

from collections import deque

from sqlalchemy import Connection

from app.core.refusals import Refusal, Refused, invalid
from app.core.state import State
from app.fix.wire.codec import to_bytes, to_text
from app.store import fix

MAX_NAME_BYTES = 256
DUPLICATE = Refusal("duplicate_id", "That ClOrdID has been used in this trading session.", "Choose another.")
_MOST_REMEMBERED = 100_000


class ClOrdIds:
    def __init__(self, connection: Connection, state: State, coming: deque[tuple[str, bytes]]) -> None:
        """`coming` is fed with the names in queued messages, so that one query can look up a whole batch."""
        self._connection = connection
        self._state = state
        self._coming = coming
        self._known: dict[tuple[str, bytes], fix.Name | None] = {}
        self._new: dict[tuple[str, bytes], fix.Name] = {}
        self._current: dict[tuple[str, str], str | None] = {}
        self._last_given = 0

    def order_named(self, user: str, name: str) -> str | None:
        found = self._find(user, to_bytes(name))
        return found.order if found else None

    def given_to(self, user: str, name: str, at: int) -> str | None:
        """A ClOrdID is taken until its trading session ends, and after that for as long as its order is live."""
        raw = to_bytes(name)
        found = self._find(user, raw) if len(raw) <= MAX_NAME_BYTES else None
        if found and (at < found.until or self._is_live(user, found.order)):
            return found.order
        return None

    def holder(self, user: str, name: str, now: int) -> str | None:
        """A live order from a page or the API also holds a ClOrdID: its own id, which its reports bear."""
        return self.given_to(user, name, now) or (name if self._is_live(user, name) else None)

    def check_free(self, user: str, name: str, now: int, for_order: str | None = None) -> None:
        """A request about an order may use that order's own id as its ClOrdID, once."""
        if len(to_bytes(name)) > MAX_NAME_BYTES:
            raise invalid("", f"A ClOrdID can be at most {MAX_NAME_BYTES} bytes.")
        if self.given_to(user, name, now) or (name != for_order and self._is_live(user, name)):
            raise Refused.of(DUPLICATE)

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

    def _is_live(self, user: str, order_id: str) -> bool:
        if order := self._state.orders.get((user, order_id)):
            return order.remaining > 0
        if user not in self._state.open_tickets:
            return False
        ticket, _, side = order_id.rpartition(":")
        return side in ("buy", "sell") and ticket in self._state.tickets_of(user)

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
