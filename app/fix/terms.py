"""Reads the tags that orders and crosses share. A fault is a refusal, since the message itself was valid."""

from decimal import Decimal
from typing import Any, TypeVar

from app.core import commands as c
from app.core.fields import Side
from app.core.market.prices import to_lots
from app.core.parsing import parse
from app.core.refusals import invalid
from app.fix.dictionary import Message
from app.text.encodings import UNSTORABLE

C = TypeVar("C", bound=c.Command)

_NAMES = {1: "Account", 38: "OrderQty", 44: "Price", 55: "Symbol"}
# These would change what an order means, so one that has any is refused, and never entered without it.
_UNSUPPORTED = {18: "ExecInst", 99: "StopPx", 110: "MinQty", 111: "MaxFloor", 126: "ExpireTime", 168: "EffectiveTime"}
_UNSUPPORTED |= {210: "MaxShow", 211: "PegOffsetValue", 388: "DiscretionInst", 432: "ExpireDate"}


def needed(message: Message, tag: int) -> str:
    if tag not in message:
        raise invalid("", f"{_NAMES[tag]} ({tag}) is required.")
    return message[tag]


def side_of(message: Message) -> Side:
    if message[54] not in ("1", "2"):
        raise invalid("", "Side (54) must be 1, buy, or 2, sell.")
    return "buy" if message[54] == "1" else "sell"


def lots_of(message: Message) -> int | float:
    """One that could be stored is left for the engine to judge, so that its refusal is in the audit trail."""
    lots = Decimal(needed(message, 38))
    if abs(lots) > 10**15 or (lots != int(lots) and float(lots).is_integer()):
        return to_lots(0)
    return int(lots) if lots == int(lots) else float(lots)


def limit_of(message: Message) -> str:
    if message[40] != "2":
        raise invalid("", "OrdType (40) must be 2: only limit orders are taken.")
    if not _UNSUPPORTED.keys().isdisjoint(message):
        tag = next(each for each in _UNSUPPORTED if each in message)
        raise invalid("", f"{_UNSUPPORTED[tag]} ({tag}) is not supported.")
    return needed(message, 44)


def command(kind: type[C], **fields: Any) -> C:
    for name, value in fields.items():
        if isinstance(value, str) and UNSTORABLE.search(value):
            raise invalid(name, f"The {name} is not valid UTF-8 text.")
    return parse(fields, kind)
