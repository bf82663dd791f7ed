"""The header tags that say who is behind a message, and those that address an answer to them."""

from collections.abc import Mapping

from app.fix.wire.codec import encode
from app.fix.wire.tags import Tag

ANSWERED_IN = {
    Tag.SENDER_SUB_ID: Tag.TARGET_SUB_ID,
    Tag.SENDER_LOCATION_ID: Tag.TARGET_LOCATION_ID,
    Tag.ON_BEHALF_OF_COMP_ID: Tag.DELIVER_TO_COMP_ID,
    Tag.ON_BEHALF_OF_SUB_ID: Tag.DELIVER_TO_SUB_ID,
    Tag.ON_BEHALF_OF_LOCATION_ID: Tag.DELIVER_TO_LOCATION_ID,
}


def return_address(request: Mapping[int, str]) -> bytes:
    """Header fields, to go in front of an answer's body. They are kept with it, so a resend has them too."""
    if request.keys().isdisjoint(ANSWERED_IN):
        return b""
    return encode((answer, request.get(tag)) for tag, answer in ANSWERED_IN.items())
