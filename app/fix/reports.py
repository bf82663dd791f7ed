"""The bodies of the messages that answer orders."""

import hashlib
import secrets

from app.core.market.orders import Order
from app.core.market.prices import average_decimal, to_decimal
from app.core.refusals import Refusal
from app.fix.codec import Body, encode, timestamp, to_bytes
from app.fix.dictionary import Message
from app.fix.executions import REJECTED, RESTATED, STATUS, TRADE, Execution

_STATUSES = {"filled": "2", "cancelled": "4", "expired": "C"}
_ORDER_REASONS = {
    "market_closed": 2,
    "halted": 2,
    "limit_exceeded": 3,
    "duplicate_id": 6,
    "bad_quantity": 13,
}
_CANCEL_REASONS = {"order_done": 0, "not_found": 1, "duplicate_id": 6}


def text_of(refusal: Refusal | None) -> str | None:
    return f"{refusal.code}: {refusal.detail}".replace("\x01", " ") if refusal else None


def status_of(order: Order) -> str:
    return _STATUSES.get(order.status) or ("1" if order.filled else "0")


def execution_report(step: Execution, tick: str, at: int, name: str | None, more: Body = ()) -> bytes:
    """No id in it is drawn from a series that others' private orders also use."""
    kind, order, trade, why = step
    fill = trade and f"T{trade.id}-{order.side}"
    told = (order.user, order.id, name, at, kind, order.price, order.quantity, order.filled)
    own_id = 0 if kind == STATUS else hashlib.blake2s(to_bytes(repr(told)), digest_size=8).hexdigest()
    body: list[tuple[int, object]] = [
        *((37, order.id), (11, name or order.id), (548, order.ticket)),
        *((17, fill if kind == TRADE else own_id), (150, kind), (39, status_of(order))),
        *((1, order.account), (55, order.symbol), (54, 1 if order.side == "buy" else 2), (38, order.quantity)),
        *((40, 2), (44, to_decimal(order.price, tick)), (59, 0 if order.time_in_force == "day" else 3)),
        *((151, order.remaining), (14, order.filled)),
        (6, average_decimal(order.cost, order.filled, tick) if order.filled else 0),
        *((60, timestamp(at)), (58, text_of(why)), (378, 4 if kind == RESTATED else None)),
    ]
    if trade:
        body += [(32, trade.quantity), (31, to_decimal(trade.price, tick)), (527, trade.id)]
        body += [(19, None if kind == TRADE else fill)]
    return encode([*body, *more])


def order_reject(request: Message, side: Message, refusal: Refusal, at: int, kind: str = REJECTED) -> bytes:
    """`side` is the request itself, or one side of a cross."""
    unknown = {"symbol": 1, "account": 15, "buyer": 15, "seller": 15}.get(refusal.field, 5 if kind == STATUS else 99)
    reason = unknown if refusal.code == "not_found" else _ORDER_REASONS.get(refusal.code, 99)
    return encode(
        [
            *((37, "NONE"), (11, side.get(11)), (548, request.get(548)), (790, request.get(790))),
            *((17, 0 if kind == STATUS else secrets.token_hex(8)), (150, kind), (39, REJECTED), (103, reason)),
            *((1, side.get(1)), (55, request.get(55, "[N/A]")), (54, side.get(54, 7)), (38, side.get(38))),
            *((44, request.get(44)), (151, 0), (14, 0), (6, 0), (60, timestamp(at)), (58, text_of(refusal))),
        ]
    )


def cancel_reject(request: Message, replacing: bool, order: Order | None, refusal: Refusal) -> bytes:
    return encode(
        [
            *((37, order.id if order else "NONE"), (11, request[11]), (41, request[41])),
            *((39, status_of(order) if order else REJECTED), (434, 2 if replacing else 1)),
            *((102, _CANCEL_REASONS.get(refusal.code, 99)), (58, text_of(refusal))),
        ]
    )


def business_reject(request: Message, reason: int, text: str | None) -> bytes:
    return encode([(45, int(request[34])), (372, request[35]), (380, reason), (58, text)])


def party(user: str) -> bytes:
    """On a drop copy: whose order it is."""
    return encode([(453, 1), (448, user), (447, "D"), (452, 11)])
