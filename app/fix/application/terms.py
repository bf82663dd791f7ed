"""Reads the tags that orders and crosses share. A fault is a refusal, since the message itself was valid."""

from decimal import Decimal
from typing import Any, TypeVar

from app.core import commands as c
from app.core.fields import Side
from app.core.market.prices import to_lots
from app.core.parsing import parse
from app.core.refusals import invalid
from app.fix.wire.dictionary import Message
from app.fix.wire.tags import Tag
from app.text.encodings import UNSTORABLE

C = TypeVar("C", bound=c.Command)

_NAMES = {Tag.ACCOUNT: "Account", Tag.ORDER_QTY: "OrderQty", Tag.PRICE: "Price", Tag.SYMBOL: "Symbol"}
# These would change what an order means, so one that has any is refused, and never entered without it.
_UNSUPPORTED = {
    Tag.EXEC_INST: "ExecInst",
    Tag.STOP_PX: "StopPx",
    Tag.MIN_QTY: "MinQty",
    Tag.MAX_FLOOR: "MaxFloor",
    Tag.EXPIRE_TIME: "ExpireTime",
    Tag.EFFECTIVE_TIME: "EffectiveTime",
}
_UNSUPPORTED |= {
    Tag.MAX_SHOW: "MaxShow",
    Tag.PEG_OFFSET_VALUE: "PegOffsetValue",
    Tag.DISCRETION_INST: "DiscretionInst",
    Tag.EXPIRE_DATE: "ExpireDate",
}


def needed(message: Message, tag: int) -> str:
    if tag not in message:
        raise invalid("", f"{_NAMES[tag]} ({tag}) is required.")
    return message[tag]


def side_of(message: Message) -> Side:
    if message[Tag.SIDE] not in ("1", "2"):
        raise invalid("", "Side (54) must be 1, buy, or 2, sell.")
    return "buy" if message[Tag.SIDE] == "1" else "sell"


def lots_of(message: Message) -> int | float:
    """One that could be stored is left for the engine to judge, so that its refusal is in the audit trail."""
    lots = Decimal(needed(message, Tag.ORDER_QTY))
    if abs(lots) > 10**15 or (lots != int(lots) and float(lots).is_integer()):
        return to_lots(0)
    return int(lots) if lots == int(lots) else float(lots)


def limit_of(message: Message) -> str:
    if message[Tag.ORD_TYPE] != "2":
        raise invalid("", "OrdType (40) must be 2: only limit orders are taken.")
    if not _UNSUPPORTED.keys().isdisjoint(message):
        tag = next(each for each in _UNSUPPORTED if each in message)
        raise invalid("", f"{_UNSUPPORTED[tag]} ({tag}) is not supported.")
    return needed(message, Tag.PRICE)


def command(kind: type[C], **fields: Any) -> C:
    for name, value in fields.items():
        if isinstance(value, str) and UNSTORABLE.search(value):
            raise invalid(name, f"The {name} is not valid UTF-8 text.")
    return parse(fields, kind)
