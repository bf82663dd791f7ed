"""The bodies of the messages that answer orders."""

import hashlib
import secrets

from app.core.market.orders import Order
from app.core.market.prices import average_decimal, to_decimal
from app.core.refusals import Refusal
from app.fix.application.executions import REJECTED, RESTATED, STATUS, TRADE, Execution
from app.fix.wire.codec import Body, encode, timestamp, to_bytes
from app.fix.wire.dictionary import Message
from app.fix.wire.tags import Tag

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
        (Tag.ORDER_ID, order.id),
        (Tag.CL_ORD_ID, name or order.id),
        (Tag.CROSS_ID, order.ticket),
        (Tag.EXEC_ID, fill if kind == TRADE else own_id),
        (Tag.EXEC_TYPE, kind),
        (Tag.ORD_STATUS, status_of(order)),
        (Tag.ACCOUNT, order.account),
        (Tag.SYMBOL, order.symbol),
        (Tag.SIDE, 1 if order.side == "buy" else 2),
        (Tag.ORDER_QTY, order.quantity),
        (Tag.ORD_TYPE, 2),
        (Tag.PRICE, to_decimal(order.price, tick)),
        (Tag.TIME_IN_FORCE, 0 if order.time_in_force == "day" else 3),
        (Tag.LEAVES_QTY, order.remaining),
        (Tag.CUM_QTY, order.filled),
        (Tag.AVG_PX, average_decimal(order.cost, order.filled, tick) if order.filled else 0),
        (Tag.TRANSACT_TIME, timestamp(at)),
        (Tag.TEXT, text_of(why)),
        (Tag.EXEC_RESTATEMENT_REASON, 4 if kind == RESTATED else None),
    ]
    if trade:
        body += [
            (Tag.LAST_QTY, trade.quantity),
            (Tag.LAST_PX, to_decimal(trade.price, tick)),
            (Tag.SECONDARY_EXEC_ID, trade.id),
        ]
        body += [(Tag.EXEC_REF_ID, None if kind == TRADE else fill)]
    return encode([*body, *more])


def order_reject(request: Message, side: Message, refusal: Refusal, at: int, kind: str = REJECTED) -> bytes:
    """`side` is the request itself, or one side of a cross."""
    unknown = {"symbol": 1, "account": 15, "buyer": 15, "seller": 15}.get(refusal.field, 5 if kind == STATUS else 99)
    reason = unknown if refusal.code == "not_found" else _ORDER_REASONS.get(refusal.code, 99)
    return encode(
        [
            (Tag.ORDER_ID, "NONE"),
            (Tag.CL_ORD_ID, side.get(Tag.CL_ORD_ID)),
            (Tag.CROSS_ID, request.get(Tag.CROSS_ID)),
            (Tag.ORD_STATUS_REQ_ID, request.get(Tag.ORD_STATUS_REQ_ID)),
            (Tag.EXEC_ID, 0 if kind == STATUS else secrets.token_hex(8)),
            (Tag.EXEC_TYPE, kind),
            (Tag.ORD_STATUS, REJECTED),
            (Tag.ORD_REJ_REASON, reason),
            (Tag.ACCOUNT, side.get(Tag.ACCOUNT)),
            (Tag.SYMBOL, request.get(Tag.SYMBOL, "[N/A]")),
            (Tag.SIDE, side.get(Tag.SIDE, 7)),
            (Tag.ORDER_QTY, side.get(Tag.ORDER_QTY)),
            (Tag.PRICE, request.get(Tag.PRICE)),
            (Tag.LEAVES_QTY, 0),
            (Tag.CUM_QTY, 0),
            (Tag.AVG_PX, 0),
            (Tag.TRANSACT_TIME, timestamp(at)),
            (Tag.TEXT, text_of(refusal)),
        ]
    )


def cancel_reject(request: Message, replacing: bool, order: Order | None, refusal: Refusal) -> bytes:
    return encode(
        [
            (Tag.ORDER_ID, order.id if order else "NONE"),
            (Tag.CL_ORD_ID, request[Tag.CL_ORD_ID]),
            (Tag.ORIG_CL_ORD_ID, request[Tag.ORIG_CL_ORD_ID]),
            (Tag.ORD_STATUS, status_of(order) if order else REJECTED),
            (Tag.CXL_REJ_RESPONSE_TO, 2 if replacing else 1),
            (Tag.CXL_REJ_REASON, _CANCEL_REASONS.get(refusal.code, 99)),
            (Tag.TEXT, text_of(refusal)),
        ]
    )


def business_reject(request: Message, reason: int, text: str | None) -> bytes:
    return encode(
        [
            (Tag.REF_SEQ_NUM, int(request[Tag.MSG_SEQ_NUM])),
            (Tag.REF_MSG_TYPE, request[Tag.MSG_TYPE]),
            (Tag.BUSINESS_REJECT_REASON, reason),
            (Tag.TEXT, text),
        ]
    )


def party(user: str) -> bytes:
    """On a drop copy: whose order it is."""
    return encode([(Tag.NO_PARTY_IDS, 1), (Tag.PARTY_ID, user), (Tag.PARTY_ID_SOURCE, "D"), (Tag.PARTY_ROLE, 11)])
