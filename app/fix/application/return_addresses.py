"""Whom each order's reports are addressed to, behind its session. It runs on the writer's thread."""

from base64 import b64decode, b64encode

from app.core.times import NEVER
from app.fix.application.answers import Answers

MAX_ADDRESS_BYTES = 1024
_SUBJECT = "return address"
_MOST_REMEMBERED = 100_000


class ReturnAddresses:
    def __init__(self, answers: Answers) -> None:
        self._answers = answers
        self._known: dict[tuple[str, str], bytes] = {}

    def keep(self, user: str, order: str, address: bytes, now: int) -> None:
        self._note(user, order, address)
        self._answers.remember(user, (_SUBJECT, order), b64encode(address).decode(), now, NEVER)

    def has_none(self, user: str, order: str) -> None:
        """Saves a query, for a new order."""
        self._note(user, order, b"")

    def of(self, user: str, order: str) -> bytes:
        if (address := self._known.get((user, order))) is None:
            address = b64decode(self._answers.recall(user, (_SUBJECT, order)) or "")
            self._note(user, order, address)
        return address

    def _note(self, user: str, order: str, address: bytes) -> None:
        if len(self._known) > _MOST_REMEMBERED:
            self._known = {}
        self._known[user, order] = address
