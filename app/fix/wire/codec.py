"""FIX on the wire: bytes to fields, and fields to bytes. Text is UTF-8, and any other bytes pass through unchanged."""

import re
from collections.abc import Callable, Iterable, Iterator
from datetime import UTC, datetime
from functools import lru_cache

from app.core.times import SECOND, to_datetime, to_micros
from app.fix.wire.dictionary import DATA_AFTER, Fields
from app.fix.wire.tags import Tag

BEGIN = "FIX.4.4"
MAX_BODY_BYTES = 16 * 1024

Body = Iterable[tuple[int, object]]

_START = re.compile(rb"8=FIX[^\x01]{0,12}\x019=([0-9]{1,16})\x01")
_LONGEST_START = 40
_END = re.compile(rb"\x0110=([0-9]{1,3})\x01")
_TAG = re.compile(rb"-?[0-9]{1,9}")
_NUMBER_FOLLOWS = b"\x01%d=" % Tag.MSG_SEQ_NUM
_USUAL_TAGS = {str(tag): tag for tag in range(1, 1000) if tag not in DATA_AFTER}


class Framer:
    """Cuts a stream into messages. It holds at most one message's bytes between calls."""

    def __init__(self, record: Callable[[bytes, bool], None] = lambda _data, _sound: None) -> None:
        """`record` is given every byte once: each sound message whole, and the rest in pieces."""
        self._record = record
        self._held = b""
        self.wasted = 0  # bytes thrown away since the last sound message

    def feed(self, data: bytes) -> Iterator[Fields | None]:
        """None stands for something garbled."""
        data, place, self._held = self._held + data, 0, b""
        while start := _START.search(data, place):
            if start.start() > place:
                self.wasted += start.start() - place
                self._record(data[place : start.start()], False)
            place, length = start.start(), int(start[1])
            end = _END.search(data, start.end() + length - 1) if length <= MAX_BODY_BYTES else None
            if end is None and length <= MAX_BODY_BYTES and len(data) - start.end() < MAX_BODY_BYTES + 7:
                self._held = data[place:]
                return
            whole = end and end.start() == start.end() + length - 1
            sound = end and whole and sum(data[place : end.start() + 1]) % 256 == int(end[1])
            after = end.end() if end else start.end()
            fields = _fields(data[place : after - 1]) if sound else None
            self._record(data[place:after], fields is not None)
            self.wasted, place = 0 if fields else self.wasted + after - place, after
            yield fields
        kept = max(place, len(data) - _LONGEST_START)
        self._held, self.wasted = data[kept:], self.wasted + kept - place
        if kept > place:
            self._record(data[place:kept], False)

    def close(self) -> None:
        self._record(self._held, False)
        self._held = b""


def _fields(frame: bytes) -> Fields | None:
    try:
        pairs = [each.split("=", 1) for each in to_text(frame).split("\x01")]
        fields: Fields | None = [(_USUAL_TAGS[tag], value) for tag, value in pairs]
    except (KeyError, ValueError):
        fields = _unusual_fields(frame + b"\x01")
    return fields if fields and fields[2][0] == Tag.MSG_TYPE else None


def _unusual_fields(frame: bytes) -> Fields | None:
    """A data field may hold the separator, so the field before it gives its length."""
    fields: Fields = []
    place = 0
    while place < len(frame):
        if not (found := _TAG.match(frame, place)) or frame[found.end() : found.end() + 1] != b"=":
            return None
        tag, start = int(found[0]), found.end() + 1
        before, length = fields[-1] if fields else (0, "")
        counted = DATA_AFTER.get(before) == tag and re.fullmatch("[0-9]{1,9}", length)
        end = start + int(length) if counted else frame.index(b"\x01", start)
        if frame[end : end + 1] != b"\x01":
            return None
        fields.append((tag, to_text(frame[start:end])))
        place = end + 1
    return fields


def to_text(data: bytes) -> str:
    return data.decode(errors="surrogateescape")


def to_bytes(text: str) -> bytes:
    return text.encode(errors="surrogateescape")


def encode(body: Body) -> bytes:
    """A field with no value is left out."""
    return to_bytes("".join([f"{tag}={value}\x01" for tag, value in body if value is not None and value != ""]))


def read_body(body: bytes) -> dict[int, str]:
    """The reverse of `encode`. Of a tag that repeats, the last value is given."""
    return dict(_unusual_fields(body) or ())


def number_of(message: bytes) -> int:
    """The MsgSeqNum of a message that `frame` made."""
    start = message.index(_NUMBER_FOLLOWS) + len(_NUMBER_FOLLOWS)
    return int(message[start : message.index(b"\x01", start)])


def frame(kind: str, sender: str, target: str, number: int, now: int, body: bytes, first_sent: int = 0) -> bytes:
    again = f"43=Y\x01122={timestamp(first_sent)}\x01" if first_sent else ""
    rest = to_bytes(f"35={kind}\x0149={sender}\x0156={target}\x0134={number}\x0152={timestamp(now)}\x01{again}") + body
    return enclose(b"FIX.4.4", rest)


def enclose(begin_string: bytes, fields: bytes) -> bytes:
    """Puts the length before the fields, and the checksum after them."""
    start = b"8=%b\x019=%d\x01%b" % (begin_string, len(fields), fields)
    return b"%b10=%03d\x01" % (start, sum(start) % 256)


def timestamp(micros: int) -> str:
    return f"{_second_text(micros // SECOND)}.{micros % SECOND // 1000:03d}"


@lru_cache(maxsize=64)
def _second_text(second: int) -> str:
    return f"{to_datetime(second * SECOND):%Y%m%d-%H:%M:%S}"


def read_timestamp(text: str) -> int | None:
    """To the second, which is enough to judge a clock by."""
    return _second(text[:17])


@lru_cache(maxsize=64)
def _second(text: str) -> int | None:
    try:
        return to_micros(datetime.strptime(text, "%Y%m%d-%H:%M:%S").replace(tzinfo=UTC))
    except ValueError:
        return None
