"""What every source of exchange messages gives, kept in a scratch database on disk so that any two can be joined."""

import sqlite3
from typing import NamedTuple

from app.core.fields import ProtocolName

_BATCH = 5000


class Message(NamedTuple):
    line: int
    at: int
    # Sent: rfq, cross, order, amended, account, or any other request. Received: accepted, fill, bust, rejected, answer.
    kind: str
    session: str
    instrument: str | None = None
    side: str | None = None
    quantity: int | None = None
    price: str | None = None
    account: str | None = None
    party: str | None = None
    operator: str | None = None
    cross_id: str | None = None
    client_id: str | None = None
    order_id: str | None = None
    flow_id: str | None = None
    request_id: str | None = None
    reason: str | None = None
    match_id: str | None = None  # shared by the two sides of a trade
    transacted_at: int | None = None  # by the exchange's own clock
    automated: bool | None = None
    exec_id: str | None = None
    refers_to: str | None = None  # the end of the `exec_id` of the fill that a bust takes back
    protocol: ProtocolName | None = None  # only if the message itself says


class MessageTable:
    def __init__(self, scratch: sqlite3.Connection) -> None:
        self._scratch = scratch
        self._waiting: list[Message] = []
        scratch.execute(f"CREATE TABLE messages ({', '.join(Message._fields)})")

    def add(self, message: Message) -> None:
        self._waiting.append(message)
        if len(self._waiting) == _BATCH:
            self.flush()

    def flush(self) -> None:
        self._scratch.executemany(f"INSERT INTO messages VALUES (?{', ?' * (len(Message._fields) - 1)})", self._waiting)
        self._waiting.clear()
