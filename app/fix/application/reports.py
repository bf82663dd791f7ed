"""The bodies of the messages that answer orders."""

import hashlib
import secrets
from typing import NamedTuple

from app.core.market.orders import Order, Trade
from app.core.market.prices import average_decimal, to_decimal
from app.core.refusals import Refusal
from app.fix.application.executions import REJECTED, RESTATED, STATUS, Execution, as_reported
from app.fix.wire.application_values import (
    LIMIT_ORDER,
    NO_SYMBOL,
    SIDE_CODES,
)
from app.fix.wire.codec import Body, encode, timestamp, to_bytes
from app.fix.wire.dictionary import Message
from app.fix.wire.routing import return_address
from app.fix.wire.tags import Tag

# TimeInForce
DAY = "0"
IMMEDIATE_OR_CANCEL = "3"

# OrdStatus
_NEW = "0"
_PARTIALLY_FILLED = "1"
_FILLED = "2"
_CANCELLED = "4"
_REJECTED = "8"
_EXPIRED = "C"
_ENDED_STATUSES = {"filled": _FILLED, "cancelled": _CANCELLED, "expired": _EXPIRED}

# OrdRejReason
_UNKNOWN_SYMBOL = 1
_EXCHANGE_CLOSED = 2
_EXCEEDS_LIMIT = 3
_UNKNOWN_ORDER = 5
_DUPLICATE_ORDER = 6
_INCORRECT_QUANTITY = 13
_UNKNOWN_ACCOUNT = 15
_OTHER = 99
_ORDER_REASONS = {
    "market_closed": _EXCHANGE_CLOSED,
    "halted": _EXCHANGE_CLOSED,
    "limit_exceeded": _EXCEEDS_LIMIT,
    "duplicate_id": _DUPLICATE_ORDER,
    "bad_quantity": _INCORRECT_QUANTITY,
}
_NOT_FOUND_REASONS = {
    "symbol": _UNKNOWN_SYMBOL,
    "account": _UNKNOWN_ACCOUNT,
    "buyer": _UNKNOWN_ACCOUNT,
    "seller": _UNKNOWN_ACCOUNT,
}

# CxlRejReason
_TOO_LATE_TO_CANCEL = 0
_NO_SUCH_ORDER = 1
_DUPLICATE_CL_ORD_ID = 6
_CANCEL_REASONS = {
    "order_done": _TOO_LATE_TO_CANCEL,
    "not_found": _NO_SUCH_ORDER,
    "duplicate_id": _DUPLICATE_CL_ORD_ID,
}

# CxlRejResponseTo
_TO_CANCEL = 1
_TO_REPLACE = 2

_NO_ORDER_ID = "NONE"
_STATUS_EXEC_ID = "0"
_UNDISCLOSED = 7  # Side
_BROKER_OPTION = 4  # ExecRestatementReason
_PROPRIETARY_CODE = "D"  # PartyIDSource
_ORDER_ORIGINATION_TRADER = 11  # PartyRole


class ExecIds(NamedTuple):
    own: str
    refers_to: str | None = None  # the fill, or its latest correction


def text_of(refusal: Refusal | None) -> str | None:
    return f"{refusal.code}: {refusal.detail}".replace("\x01", " ") if refusal else None


def status_of(order: Order) -> str:
    return _ENDED_STATUSES.get(as_reported(order).status) or (_PARTIALLY_FILLED if order.filled else _NEW)


def fill_id(trade: Trade, order: Order) -> str:
    return f"T{trade.id}-{order.side}"


def exec_id_from(*told: object) -> str:
    """It is not drawn from a series, since gaps in one would betray other people's private orders."""
    return hashlib.blake2s(to_bytes(repr(told)), digest_size=8).hexdigest()


def execution_report(
    step: Execution, tick: str, at: int, name: str | None, more: Body = (), ids: ExecIds | None = None
) -> bytes:
    kind, order, trade, why = step
    if order.amended_down_to:
        order = as_reported(order)
    if ids:
        exec_id = ids.own
    elif trade:
        exec_id = fill_id(trade, order)
    elif kind == STATUS:
        exec_id = _STATUS_EXEC_ID
    else:
        exec_id = exec_id_from(order.user, order.id, name, at, kind, order.price, order.quantity, order.filled)
    body: list[tuple[int, object]] = [
        (Tag.ORDER_ID, order.id),
        (Tag.CL_ORD_ID, name or order.id),
        (Tag.CROSS_ID, order.ticket),
        (Tag.EXEC_ID, exec_id),
        (Tag.EXEC_TYPE, kind),
        (Tag.ORD_STATUS, status_of(order)),
        (Tag.ACCOUNT, order.account),
        (Tag.SYMBOL, order.symbol),
        (Tag.SIDE, SIDE_CODES[order.side]),
        (Tag.ORDER_QTY, order.quantity),
        (Tag.ORD_TYPE, LIMIT_ORDER),
        (Tag.PRICE, to_decimal(order.price, tick)),
        (Tag.TIME_IN_FORCE, DAY if order.time_in_force == "day" else IMMEDIATE_OR_CANCEL),
        (Tag.LEAVES_QTY, order.remaining),
        (Tag.CUM_QTY, order.filled),
        (Tag.AVG_PX, average_decimal(order.cost, order.filled, tick) if order.filled else 0),
        (Tag.TRANSACT_TIME, timestamp(at)),
        (Tag.TEXT, text_of(why)),
        (Tag.EXEC_RESTATEMENT_REASON, _BROKER_OPTION if kind == RESTATED else None),
    ]
    if trade:
        body += [
            (Tag.LAST_QTY, trade.quantity),
            (Tag.LAST_PX, to_decimal(trade.price, tick)),
            (Tag.SECONDARY_EXEC_ID, trade.id),
            (Tag.EXEC_REF_ID, ids.refers_to if ids else None),
        ]
    return encode([*body, *more])


def duplicate_reject(holder: Order, tick: str, name: str, refusal: Refusal, at: int) -> bytes:
    """It describes the order that already has the ClOrdID, as in the specification's matrix F.1.a."""
    step = Execution(REJECTED, holder, None, refusal)
    more = [(Tag.ORD_REJ_REASON, _DUPLICATE_ORDER)]
    return execution_report(step, tick, at, name, more, ExecIds(secrets.token_hex(8)))


def order_reject(request: Message, side: Message, refusal: Refusal, at: int, kind: str = REJECTED) -> bytes:
    """`side` is the request itself, or one side of a cross."""
    if refusal.code == "not_found":
        reason = _NOT_FOUND_REASONS.get(refusal.field, _UNKNOWN_ORDER if kind == STATUS else _OTHER)
    else:
        reason = _ORDER_REASONS.get(refusal.code, _OTHER)
    return encode(
        [
            (Tag.ORDER_ID, _NO_ORDER_ID),
            (Tag.CL_ORD_ID, side.get(Tag.CL_ORD_ID)),
            (Tag.CROSS_ID, request.get(Tag.CROSS_ID)),
            (Tag.ORD_STATUS_REQ_ID, request.get(Tag.ORD_STATUS_REQ_ID)),
            (Tag.EXEC_ID, _STATUS_EXEC_ID if kind == STATUS else secrets.token_hex(8)),
            (Tag.EXEC_TYPE, kind),
            (Tag.ORD_STATUS, _REJECTED),
            (Tag.ORD_REJ_REASON, reason),
            (Tag.ACCOUNT, side.get(Tag.ACCOUNT)),
            (Tag.SYMBOL, request.get(Tag.SYMBOL, NO_SYMBOL)),
            (Tag.SIDE, side.get(Tag.SIDE, _UNDISCLOSED)),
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
            (Tag.ORDER_ID, order.id if order else _NO_ORDER_ID),
            (Tag.CL_ORD_ID, request[Tag.CL_ORD_ID]),
            (Tag.ORIG_CL_ORD_ID, request[Tag.ORIG_CL_ORD_ID]),
            (Tag.ORD_STATUS, status_of(order) if order else _REJECTED),
            (Tag.CXL_REJ_RESPONSE_TO, _TO_REPLACE if replacing else _TO_CANCEL),
            (Tag.CXL_REJ_REASON, _CANCEL_REASONS.get(refusal.code, _OTHER)),
            (Tag.TEXT, text_of(refusal)),
        ]
    )


def business_reject(request: Message, reason: int, text: str | None) -> bytes:
    return return_address(request) + encode(
        [
            (Tag.REF_SEQ_NUM, int(request[Tag.MSG_SEQ_NUM])),
            (Tag.REF_MSG_TYPE, request[Tag.MSG_TYPE]),
            (Tag.BUSINESS_REJECT_REASON, reason),
            (Tag.TEXT, text),
        ]
    )


def party(user: str) -> bytes:
    """On a drop copy: whose order it is."""
    return encode(
        [
            (Tag.NO_PARTY_IDS, 1),
            (Tag.PARTY_ID, user),
            (Tag.PARTY_ID_SOURCE, _PROPRIETARY_CODE),
            (Tag.PARTY_ROLE, _ORDER_ORIGINATION_TRADER),
        ]
    )
