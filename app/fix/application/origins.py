"""What the audit trail keeps of a FIX request. The message was valid, but its terms may not have been."""

from app.core.entries import FixOrigin, StatedOrder
from app.fix.wire.application_values import SIDES_BY_CODE
from app.fix.wire.dictionary import Message
from app.fix.wire.tags import Tag
from app.text.encodings import storable

_LONGEST = 1024


def origin_of(message: Message) -> FixOrigin:
    origin = FixOrigin(
        cl_ord_id=_text(message, Tag.CL_ORD_ID),
        orig_cl_ord_id=_text(message, Tag.ORIG_CL_ORD_ID),
        sender_sub_id=_text(message, Tag.SENDER_SUB_ID),
        on_behalf_of_comp_id=_text(message, Tag.ON_BEHALF_OF_COMP_ID),
        on_behalf_of_sub_id=_text(message, Tag.ON_BEHALF_OF_SUB_ID),
    )
    if Tag.NO_SIDES in message:
        origin.orders = stated_orders(message)
    return origin


def stated_orders(message: Message) -> tuple[StatedOrder, ...]:
    """One for each side of a cross or symbol of an RFQ, or else one for the message."""
    parts = message.groups.get(Tag.NO_SIDES) or message.groups.get(Tag.NO_RELATED_SYM) or [message]
    return tuple(
        StatedOrder(
            cl_ord_id=_text(part, Tag.CL_ORD_ID),
            orig_cl_ord_id=_text(part, Tag.ORIG_CL_ORD_ID),
            ticket=_text(message, Tag.ORIG_CROSS_ID) or _text(message, Tag.CROSS_ID),
            account=_text(part, Tag.ACCOUNT),
            symbol=_text(part, Tag.SYMBOL) or _text(message, Tag.SYMBOL),
            side=SIDES_BY_CODE.get(part.get(Tag.SIDE, ""), _text(part, Tag.SIDE)),
            price=_text(message, Tag.PRICE),
            quantity=_text(part, Tag.ORDER_QTY),
        )
        for part in parts
    )


def _text(message: Message, tag: int) -> str:
    return storable(message[tag][:_LONGEST]) if tag in message else ""
