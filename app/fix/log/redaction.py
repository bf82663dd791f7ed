"""What an administrator may read: session messages and rejects, with no terms, accounts or customers in them.

Only what is listed here is shown, so a tag that a client or a later version adds stays hidden.
"""

import re

from msgspec.structs import replace

from app.fix.log.message_names import SESSION_TYPES, first_value, is_reject
from app.fix.wire.codec import enclose
from app.fix.wire.tags import Tag
from app.store.fix_log import Line

_SHOWN_TAGS = {
    b"%d" % tag
    for tag in (
        Tag.MSG_TYPE,
        Tag.SENDER_COMP_ID,
        Tag.TARGET_COMP_ID,
        Tag.MSG_SEQ_NUM,
        Tag.SENDING_TIME,
        Tag.POSS_DUP_FLAG,
        Tag.POSS_RESEND,
        Tag.ORIG_SENDING_TIME,
        Tag.ENCRYPT_METHOD,
        Tag.HEART_BT_INT,
        Tag.RESET_SEQ_NUM_FLAG,
        Tag.NEXT_EXPECTED_MSG_SEQ_NUM,
        Tag.PASSWORD,
        Tag.NEW_PASSWORD,
        Tag.TEST_REQ_ID,
        Tag.BEGIN_SEQ_NO,
        Tag.END_SEQ_NO,
        Tag.NEW_SEQ_NO,
        Tag.GAP_FILL_FLAG,
        Tag.REF_SEQ_NUM,
        Tag.REF_TAG_ID,
        Tag.REF_MSG_TYPE,
        Tag.SESSION_REJECT_REASON,
        Tag.BUSINESS_REJECT_REASON,
        Tag.EXEC_TYPE,
        Tag.ORD_REJ_REASON,
        Tag.CXL_REJ_REASON,
        Tag.CXL_REJ_RESPONSE_TO,
        Tag.MASS_CANCEL_RESPONSE,
        Tag.MASS_CANCEL_REJECT_REASON,
        Tag.MD_REQ_REJ_REASON,
        Tag.QUOTE_REQUEST_REJECT_REASON,
    )
}
_TEXT = b"%d" % Tag.TEXT
# A refusal's code, without the reason that follows it; or the whole of a text that can hold nothing else.
_HARMLESS_TEXT = re.compile(rb"[a-z_]+(?=: )|Unsupported Message Type\Z")
_HARMLESS_CLIENT_TEXT = re.compile(rb"MsgSeqNum too low, expecting [0-9]+ but received [0-9]+\Z")
_BEGIN_STRING = re.compile(rb"8=(FIXT?\.[0-9]\.[0-9])\x01")


def for_administrator(line: Line) -> Line | None:
    if line.kind == "note":
        return line
    if line.kind == "garbled":
        return replace(line, data=b"")
    is_session = first_value(line.data, Tag.MSG_TYPE) in SESSION_TYPES
    if not is_session and not is_reject(line.data):
        return None
    shown = []
    for field in line.data.split(b"\x01"):
        tag, _, value = field.partition(b"=")
        if tag in _SHOWN_TAGS and b"=" not in value:  # after a lost separator, a value holds the next field too
            shown.append(field)
        elif tag == _TEXT and (text := _shown_text(line, value, is_session)):
            shown.append(b"%b=%b" % (tag, text))
    begin = _BEGIN_STRING.match(line.data)
    return replace(line, data=enclose(begin[1] if begin else b"FIX", b"\x01".join([*shown, b""])))


def _shown_text(line: Line, text: bytes, is_session: bool) -> bytes:
    if line.kind == "out" and is_session:
        return text
    harmless = (_HARMLESS_TEXT if line.kind == "out" else _HARMLESS_CLIENT_TEXT).match(text)
    return harmless[0] if harmless else b""
