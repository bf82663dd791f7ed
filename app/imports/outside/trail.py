"""The rows of CME's audit trail, put into a scratch database on disk so that any of them can be joined."""

import re
import sqlite3
from collections.abc import Iterator
from typing import NamedTuple

from app.core.records.outside import OutsideCross
from app.core.refusals import invalid
from app.imports.outside import values
from app.imports.outside.values import Row

_TYPE = re.compile(r"([A-Za-z0-9]{1,3})(?:\s*(?:--?|/)\s*(\w{0,3}))?(?:(?:--?|/)\w{0,3})*")
_SIDES = {"B": "buy", "1": "buy", "BUY": "buy", "S": "sell", "2": "sell", "SELL": "sell"}
_SENT = {"R": "rfq", "s": "cross", "D": "order", "CX": "account"}
_FILLED = ("1", "2", "F")
_BATCH = 5000


class Message(NamedTuple):
    line: int
    at: int
    kind: str
    session: str
    instrument: str | None
    side: str | None
    quantity: int | None
    price: str | None
    account: str | None
    party: str | None
    operator: str | None
    cross_id: str | None
    client_id: str | None
    order_id: str | None
    flow_id: str | None
    request_id: str | None
    reason: str | None


class Trail:
    def __init__(self, scratch: sqlite3.Connection) -> None:
        self._scratch = scratch
        self._waiting: list[Message] = []
        self.left_out = 0
        scratch.execute(f"CREATE TABLE messages (line INTEGER PRIMARY KEY, {', '.join(Message._fields[1:])})")

    def read(self, line: int, row: Row) -> Iterator[OutsideCross]:
        """No cross is whole until every row is in."""
        direction = re.sub("[^A-Z]", "", values.needed(row, "Message Direction").upper())
        if direction in ("TOCLIENT", "FROMCLIENT"):
            self.left_out += 1
        elif direction not in ("TOCME", "FROMCME"):
            raise invalid("Message Direction", f"“{row['Message Direction']}” is neither TO CME nor FROM CME.")
        elif message := _message(line, row, direction == "TOCME"):
            self._waiting.append(message)
            if len(self._waiting) == _BATCH:
                self.flush()
        return iter(())

    def flush(self) -> None:
        self._scratch.executemany(f"INSERT INTO messages VALUES (?{', ?' * (len(Message._fields) - 1)})", self._waiting)
        self._waiting.clear()


def _message(line: int, row: Row, sent: bool) -> Message | None:
    """None for a sound row that has no bearing on a cross, such as a mass quote."""
    received = "Sending Timestamps" not in row and "Receiving Timestamps" in row
    column = "Receiving Timestamps" if received else "Sending Timestamps"
    at, written = values.stamp(values.needed(row, column), column), values.needed(row, "Message Type")
    if not (found := _TYPE.fullmatch(written)):
        raise invalid("Message Type", f"“{written}” is not a type like s, 8--2 or 8/2.")
    kind = _SENT.get(found[1]) if sent else _answer(found[1], found[2], row)
    if kind is None:
        return None
    side = _SIDES.get(row.get("Buy/Sell Indicator", "").upper())
    if side is None and kind in ("cross", "order"):
        raise invalid("Buy/Sell Indicator", f"“{row.get('Buy/Sell Indicator', '')[:40]}” is not B, S, 1 or 2.")
    filled = kind == "fill"
    return Message(
        *(line, at, kind, row.get("Session ID", "")),
        (values.needed if kind in ("rfq", "cross", "order") else values.short)(row, "Instrument"),
        side,
        values.lots(row, "Fill Quantity" if filled else "Quantity"),
        values.price(row, "Fill Price" if filled else "Limit Price"),
        values.short(row, "Account Number"),
        row.get("Party Details List Request ID"),
        values.short(row, "Operator ID"),
        (values.needed if kind == "cross" else values.short)(row, "Cross ID"),
        values.short(row, "Client Order ID"),
        values.short(row, "CME Globex Order ID"),
        values.short(row, "Order Flow ID"),
        values.short(row, "Quote Request ID"),
        row.get("Reject Reason", "")[:300] or None,
    )


def _answer(message: str, status: str | None, row: Row) -> str | None:
    if message == "8":
        if status in _FILLED or (status is None and values.lots(row, "Fill Quantity")):
            return "fill"
        return "rejected" if status == "8" else "accepted" if status in ("0", None) else "answer"
    return "rejected" if message in ("3", "j") or (message == "b" and status == "5") else None
