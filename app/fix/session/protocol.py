"""The session layer. It is given each message and the time, and says what to do. It has no I/O and no clock.

It counts what comes in. What goes out is numbered by whoever stores it, since a report takes its number in the
transaction that caused it.
"""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from app.core.times import SECOND
from app.fix.wire.codec import BEGIN, Body, encode, read_timestamp
from app.fix.wire.dictionary import Fields, Invalid, Message, validate
from app.fix.wire.tags import Tag

MAX_HEARTBEAT_SECONDS = 300
MAX_CLOCK_ERROR = 120 * SECOND
MAX_HELD = 200

_REVERSED_ROUTE = {
    Tag.ON_BEHALF_OF_COMP_ID: Tag.DELIVER_TO_COMP_ID,
    Tag.ON_BEHALF_OF_SUB_ID: Tag.DELIVER_TO_SUB_ID,
    Tag.ON_BEHALF_OF_LOCATION_ID: Tag.DELIVER_TO_LOCATION_ID,
    Tag.DELIVER_TO_COMP_ID: Tag.ON_BEHALF_OF_COMP_ID,
    Tag.DELIVER_TO_SUB_ID: Tag.ON_BEHALF_OF_SUB_ID,
    Tag.DELIVER_TO_LOCATION_ID: Tag.ON_BEHALF_OF_LOCATION_ID,
}
_NUMBER = re.compile("[0-9]{1,18}")


class Send(NamedTuple):
    kind: str
    body: bytes = b""
    fault: str = ""  # what the client did wrong, if that is why


class Deliver(NamedTuple):
    message: Message


class Resend(NamedTuple):
    first: int
    last: int  # 0 for all


class Reset(NamedTuple):
    pass


class Close(NamedTuple):
    fault: str = ""


Action = Send | Deliver | Resend | Reset | Close


class Stored(NamedTuple):
    number: int
    sent_at: int
    kind: str
    body: bytes


def read_logon(fields: Fields | None, comp_id: str, now: int) -> Message | None:
    """The first message of a connection, if it is a sound Logon to us. Anything else is dropped without a word."""
    try:
        logon = validate(fields) if fields else None
    except Invalid:
        return None
    if (
        logon is None
        or (logon[Tag.BEGIN_STRING], logon[Tag.MSG_TYPE], logon[Tag.TARGET_COMP_ID]) != (BEGIN, "A", comp_id)
        or not _on_time(logon[Tag.SENDING_TIME], now)
    ):
        return None
    return (
        logon
        if 1 <= int(logon[Tag.HEART_BT_INT]) <= MAX_HEARTBEAT_SECONDS and int(logon[Tag.ENCRYPT_METHOD]) == 0
        else None
    )


def replay(stored: Iterable[Stored], first: int, last: int, now: int) -> Iterator[Stored]:
    """The messages from `first` to `last`, with one gap fill for each run of those that were not kept."""
    for each in (*stored, None):
        following = each.number if each else last + 1
        if first < following:
            yield Stored(first, now, "4", encode([(Tag.GAP_FILL_FLAG, "Y"), (Tag.NEW_SEQ_NO, following)]))
        if each:
            yield each
        first = following + 1


class Session:
    """Each method yields actions. As one is yielded, `expected` already counts the message that caused it."""

    def __init__(self, logon: Message, expected: int, now: int) -> None:
        self.expected, self.last_sent, self.is_over = expected, now, False
        self._names = logon[Tag.SENDER_COMP_ID], logon[Tag.TARGET_COMP_ID]
        self._interval, self._last_heard, self._testing = int(logon[Tag.HEART_BT_INT]) * SECOND, now, False
        self._held: dict[int, Fields | None] = {}  # None for one that has been acted on already
        self._asked_through = 0

    def log_on(self, logon: Message) -> Iterator[Action]:
        number, resetting = int(logon[Tag.MSG_SEQ_NUM]), logon.get(Tag.RESET_SEQ_NUM_FLAG) == "Y"
        if resetting:
            self.expected, self._held, self._asked_through = 1, {}, 0
            yield Reset()
        if number < self.expected:
            yield from self._too_low(number)
            return
        self._interval, in_turn = int(logon[Tag.HEART_BT_INT]) * SECOND, number == self.expected
        self.expected += in_turn
        yield _send(
            "A",
            [
                (Tag.ENCRYPT_METHOD, 0),
                (Tag.HEART_BT_INT, int(logon[Tag.HEART_BT_INT])),
                (Tag.RESET_SEQ_NUM_FLAG, "Y" if resetting else None),
            ],
        )
        if not in_turn:
            yield from self._hold(number, None)

    def receive(self, fields: Fields, now: int) -> Iterator[Action]:
        self._last_heard, self._testing = now, False
        tags = dict(reversed(fields))
        if tags[Tag.BEGIN_STRING] != BEGIN or not _NUMBER.fullmatch(tags.get(Tag.MSG_SEQ_NUM, "")):
            yield from self.log_out(
                "Incorrect BeginString" if tags[Tag.BEGIN_STRING] != BEGIN else "MsgSeqNum is missing"
            )
            return
        number, kind = int(tags[Tag.MSG_SEQ_NUM]), tags[Tag.MSG_TYPE]
        if fault := self._grave_fault(tags, now):
            self.expected += number == self.expected
            yield _reject(tags, fault)
            yield from self.log_out(str(fault))
        elif (
            kind == "A"
            and tags.get(Tag.RESET_SEQ_NUM_FLAG) == "Y"
            and (logon := read_logon(fields, self._names[1], now))
        ):
            yield from self.log_on(logon)
        elif kind == "4" and tags.get(Tag.GAP_FILL_FLAG) != "Y":
            yield from self._act_on(fields)  # its own number does not count
        elif number == self.expected:
            self.expected += 1
            yield from self._act_on(fields)
        elif kind == "5" or (kind == "2" and (number > self.expected or tags.get(Tag.POSS_DUP_FLAG) != "Y")):
            # These cannot wait for a gap to be filled, or two sides with gaps would wait for each other.
            yield from self._act_on(fields)
            yield from self._hold(number, None) if number > self.expected and not self.is_over else ()
        elif number > self.expected:
            yield from self._hold(number, fields)
        elif tags.get(Tag.POSS_DUP_FLAG) != "Y":
            yield from self._too_low(number)
        elif Tag.ORIG_SENDING_TIME not in tags and kind != "4":
            yield _reject(tags, Invalid(1, Tag.ORIG_SENDING_TIME))
        while self.expected in self._held and not self.is_over:
            held = self._held.pop(self.expected)
            self.expected += 1
            yield from self._act_on(held) if held else ()

    def tick(self, now: int) -> Iterator[Action]:
        silence = now - self._last_heard
        if self.is_over:
            return
        if silence >= 2.4 * self._interval:
            self.is_over = True
            yield Close("It did not answer a TestRequest")
        elif silence >= 1.2 * self._interval and not self._testing:
            self._testing, self.last_sent = True, now
            yield _send("1", [(Tag.TEST_REQ_ID, "TEST")])
        elif now - self.last_sent >= self._interval and not self._testing:
            self.last_sent = now
            yield Send("0")

    def log_out(self, why: str = "") -> Iterator[Action]:
        self.is_over = True
        yield _send("5", [(Tag.TEXT, why)])
        yield Close(why)

    def _grave_fault(self, tags: dict[int, str], now: int) -> Invalid | None:
        for tag, name in zip((Tag.SENDER_COMP_ID, Tag.TARGET_COMP_ID), self._names, strict=True):
            if tags.get(tag) and tags[tag] != name:
                return Invalid(9, tag)
        if (sent := read_timestamp(tags.get(Tag.SENDING_TIME, ""))) is None:
            return None  # the ordinary check will name it
        first_sent = read_timestamp(tags.get(Tag.ORIG_SENDING_TIME, "")) if tags.get(Tag.POSS_DUP_FLAG) == "Y" else None
        return Invalid(10) if not _on_time(tags[Tag.SENDING_TIME], now) or (first_sent or 0) > sent else None

    def _act_on(self, fields: Fields) -> Iterator[Action]:
        try:
            message = validate(fields)
            if (
                message.get(Tag.POSS_DUP_FLAG) == "Y"
                and Tag.ORIG_SENDING_TIME not in message
                and message[Tag.MSG_TYPE] != "4"
            ):
                raise Invalid(1, Tag.ORIG_SENDING_TIME)
            yield from self._answer(message)
        except Invalid as fault:
            yield _reject(dict(reversed(fields)), fault)

    def _answer(self, message: Message) -> Iterator[Action]:
        match message[Tag.MSG_TYPE]:
            case "0" | "3":
                pass
            case "1":
                yield _send("0", [(Tag.TEST_REQ_ID, message[Tag.TEST_REQ_ID])])
            case "2":
                first, last = int(message[Tag.BEGIN_SEQ_NO]), int(message[Tag.END_SEQ_NO])
                if not first or 0 < last < first:
                    raise Invalid(5, Tag.END_SEQ_NO if first else Tag.BEGIN_SEQ_NO)
                yield Resend(first, last)
            case "4":
                if int(message[Tag.NEW_SEQ_NO]) < self.expected:
                    raise Invalid(5, Tag.NEW_SEQ_NO)
                self.expected = int(message[Tag.NEW_SEQ_NO])
                self._held = {number: each for number, each in self._held.items() if number >= self.expected}
            case "5":
                yield from self.log_out()
            case "A":
                yield from self.log_out("Already logged on")
            case _:
                yield Deliver(message)

    def _hold(self, number: int, fields: Fields | None) -> Iterator[Action]:
        """We ask for everything from the gap on, so what does not fit here will come again."""
        if len(self._held) < MAX_HELD:
            self._held[number] = fields
        if self._asked_through < self.expected:
            self._asked_through = number
            yield _send("2", [(Tag.BEGIN_SEQ_NO, self.expected), (Tag.END_SEQ_NO, 0)])

    def _too_low(self, number: int) -> Iterator[Action]:
        return self.log_out(f"MsgSeqNum too low, expecting {self.expected} but received {number}")


def _on_time(text: str, now: int) -> bool:
    sent = read_timestamp(text)
    return sent is not None and abs(now // SECOND * SECOND - sent) <= MAX_CLOCK_ERROR


def _send(kind: str, body: Body) -> Send:
    return Send(kind, encode(body))


def _reject(tags: dict[int, str], fault: Invalid) -> Send:
    route = [(back, tags.get(tag)) for tag, back in _REVERSED_ROUTE.items()]
    body = [
        *route,
        (Tag.REF_SEQ_NUM, int(tags[Tag.MSG_SEQ_NUM])),
        (Tag.REF_TAG_ID, fault.tag),
        (Tag.REF_MSG_TYPE, tags[Tag.MSG_TYPE]),
        (Tag.SESSION_REJECT_REASON, fault.reason),
        (Tag.TEXT, str(fault)),
    ]
    where = "" if fault.tag is None else f", tag {fault.tag}"
    return Send("3", encode(body), f"Message {int(tags[Tag.MSG_SEQ_NUM])}{where}: {fault}")
