"""Reads the rows of CME's audit trail as messages."""

import re
import sqlite3
from collections.abc import Iterator

from app.core.records.outside import OutsideCross
from app.core.refusals import invalid
from app.imports.outside import values
from app.imports.outside.messages import Message, MessageTable
from app.imports.outside.values import Row

_TYPE = re.compile(r"([A-Za-z0-9]{1,3})(?:\s*(?:--?|/|\\)\s*(\w{0,3}))?(?:(?:--?|/|\\)\w{0,3})*")
_SIDES = {"B": "buy", "1": "buy", "BUY": "buy", "S": "sell", "2": "sell", "SELL": "sell"}
_SENT = {"R": "rfq", "s": "cross", "D": "order", "G": "amended", "CX": "account"}
_STATUSES = {"1": "fill", "2": "fill", "F": "fill", "0": "accepted", "8": "rejected", "H": "bust"}
_IS_AUTOMATED = {"N": True, "0": True, "FALSE": True, "Y": False, "1": False, "TRUE": False}


class Trail:
    def __init__(self, scratch: sqlite3.Connection) -> None:
        self._table = MessageTable(scratch)
        self.left_out = 0

    def read(self, line: int, row: Row) -> Iterator[OutsideCross]:
        """No cross is whole until every row is in."""
        direction = re.sub("[^A-Z]", "", values.needed(row, "Message Direction").upper())
        if direction in ("TOCLIENT", "FROMCLIENT"):
            self.left_out += 1
        elif direction not in ("TOCME", "FROMCME"):
            raise invalid("Message Direction", f"“{row['Message Direction']}” is neither TO CME nor FROM CME.")
        elif message := _message(line, row, direction == "TOCME"):
            self._table.add(message)
        return iter(())

    def flush(self) -> None:
        self._table.flush()


def _message(line: int, row: Row, sent: bool) -> Message | None:
    """None for a sound row that has no bearing on a cross, such as the answer to a mass quote."""
    received = "Sending Timestamps" not in row and "Receiving Timestamps" in row
    column = "Receiving Timestamps" if received else "Sending Timestamps"
    at, written = values.stamp(values.needed(row, column), column), values.needed(row, "Message Type")
    if not (found := _TYPE.fullmatch(written)):
        raise invalid("Message Type", f"“{written}” is not a type like s, 8--2 or 8/2.")
    session = row.get("Session ID", "")
    if sent and found[1] not in _SENT:
        return Message(line, at, "request", session)  # a Business Reject may be the answer to it
    kind = _SENT[found[1]] if sent else _answer(found[1], found[2], row)
    if kind is None:
        return None
    side = _SIDES.get(row.get("Buy/Sell Indicator", "").upper())
    if side is None and kind in ("cross", "order"):
        raise invalid("Buy/Sell Indicator", f"“{row.get('Buy/Sell Indicator', '')[:40]}” is not B, S, 1 or 2.")
    if kind in ("rfq", "cross", "order"):
        values.needed(row, "Instrument")
    if kind == "cross":
        values.needed(row, "Cross ID")
    traded, transacted = kind in ("fill", "bust"), row.get("Transaction Time")
    return Message(
        line=line,
        at=at,
        kind=kind,
        session=session,
        instrument=values.short(row, "Instrument"),
        side=side,
        quantity=values.lots(row, "Fill Quantity" if traded else "Quantity"),
        price=values.price(row, "Fill Price" if traded else "Limit Price"),
        account=values.short(row, "Account Number"),
        party=values.identifier(row, "Party Details List Request ID"),
        operator=values.short(row, "Operator ID"),
        cross_id=values.identifier(row, "Cross ID"),
        client_id=values.identifier(row, "Client Order ID"),
        order_id=values.identifier(row, "CME Globex Order ID"),
        flow_id=values.identifier(row, "Order Flow ID"),
        request_id=values.identifier(row, "Quote Request ID"),
        reason=row.get("Reject Reason", "")[:300] or None,
        match_id=values.identifier(row, "Match ID"),
        transacted_at=values.stamp(transacted, "Transaction Time") if transacted and traded else None,
        automated=_IS_AUTOMATED.get(row.get("Manual Order Indicator", "").upper()),
    )


def _answer(message: str, status: str | None, row: Row) -> str | None:
    if message != "8":
        return "rejected" if message in ("3", "j") or (message == "b" and status == "5") else None
    if status is None:
        return "fill" if values.lots(row, "Fill Quantity") else "accepted"
    return _STATUSES.get(status, "answer")
