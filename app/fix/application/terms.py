"""Reads the tags that orders and crosses share. A fault is a refusal, since the message itself was valid."""

from decimal import Decimal
from typing import Any, TypeVar

from app.core import commands as c
from app.core.fields import Side
from app.core.market.prices import to_lots
from app.core.parsing import parse
from app.core.refusals import invalid
from app.fix.wire.application_values import (
    LIMIT_ORDER,
    SIDES_BY_CODE,
)
from app.fix.wire.dictionary import Message, tag_title
from app.fix.wire.tags import Tag
from app.text.encodings import UNSTORABLE

C = TypeVar("C", bound=c.Command)


def needed(message: Message, tag: int) -> str:
    if tag not in message:
        raise invalid("", f"{tag_title(tag)} is required.")
    return message[tag]


def side_of(message: Message) -> Side:
    if message[Tag.SIDE] not in SIDES_BY_CODE:
        raise invalid("", "Side (54) must be 1, buy, or 2, sell.")
    return SIDES_BY_CODE[message[Tag.SIDE]]


def lots_of(message: Message) -> int | float:
    """One that could be stored is left for the engine to judge, so that its refusal is in the audit trail."""
    lots = Decimal(needed(message, Tag.ORDER_QTY))
    if abs(lots) > 10**15 or (lots != int(lots) and float(lots).is_integer()):
        return to_lots(0)
    return int(lots) if lots == int(lots) else float(lots)


def limit_of(message: Message) -> str:
    if message[Tag.ORD_TYPE] != LIMIT_ORDER:
        raise invalid("", "OrdType (40) must be 2: only limit orders are taken.")
    return needed(message, Tag.PRICE)


def command(kind: type[C], **fields: Any) -> C:
    for name, value in fields.items():
        if isinstance(value, str) and UNSTORABLE.search(value):
            raise invalid(name, f"The {name} is not valid UTF-8 text.")
    return parse(fields, kind)
