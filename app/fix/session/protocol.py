"""The session layer. It is given each message and the time, and says what to do. It has no I/O and no clock.

It counts what comes in. What goes out is numbered by whoever stores it, since a report takes its number in the
transaction that caused it.
"""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from app.core.times import SECOND
from app.fix.session.logon import LogonRefused, asks_for_reset, is_on_time, next_expected, read_logon, too_low
from app.fix.wire.codec import BEGIN, Body, encode, read_timestamp
from app.fix.wire.dictionary import Fields, Invalid, Message, validate
from app.fix.wire.routing import ANSWERED_IN, return_address
from app.fix.wire.session_values import NO_ENCRYPTION, TO_THE_END, SessionMsgType, SessionRejectReason
from app.fix.wire.tags import Tag

MAX_HELD = 200
_UNASKED_RESEND_WAIT = 2 * SECOND

_REVERSED_ROUTE = {
    **ANSWERED_IN,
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


class AcceptLogon(NamedTuple):
    body: bytes  # of our own Logon
    next_in: int
    next_expected: int | None  # the client's NextExpectedMsgSeqNum
    resets: bool
    is_mid_session: bool


class Close(NamedTuple):
    fault: str = ""


Action = Send | Deliver | Resend | AcceptLogon | Close


class Stored(NamedTuple):
    number: int
    sent_at: int
    kind: str
    body: bytes


class _AwaitedResend(NamedTuple):
    number: int
    since: int


def replay(stored: Iterable[Stored], first: int, last: int, now: int) -> Iterator[Stored]:
    """The messages from `first` to `last`, with one gap fill for each run of those that were not kept."""
    for each in (*stored, None):
        following = each.number if each else last + 1
        if first < following:
            gap_fill = encode([(Tag.GAP_FILL_FLAG, "Y"), (Tag.NEW_SEQ_NO, following)])
            yield Stored(first, now, SessionMsgType.SEQUENCE_RESET, gap_fill)
        if each:
            yield each
        first = following + 1


class Session:
    """Each method yields actions. As one is yielded, `expected` already counts the message that caused it."""

    def __init__(self, logon: Message, expected: int, now: int) -> None:
        self.expected = expected
        self.last_sent = now
        self.last_heard = now
        self.is_over = False
        self.heard_logout = False
        self._names = logon[Tag.SENDER_COMP_ID], logon[Tag.TARGET_COMP_ID]
        self._interval = int(logon[Tag.HEART_BT_INT]) * SECOND
        self._is_logged_on = False
        self._testing = False
        self._held: dict[int, Fields | None] = {}  # None for one that has been acted on already
        self._asked_through = 0
        self._awaited: _AwaitedResend | None = None

    def log_on(self, logon: Message, *, is_new_day: bool = False) -> Iterator[Action]:
        """The Logon has passed its checks, so its number is not too low."""
        number = int(logon[Tag.MSG_SEQ_NUM])
        wanted = next_expected(logon)
        resets = is_new_day or asks_for_reset(logon)
        if resets:
            self.expected = 1
            self._held = {}
            self._asked_through = 0
            self._awaited = None
        self._interval = int(logon[Tag.HEART_BT_INT]) * SECOND
        in_turn = number == self.expected
        if in_turn:
            self.expected += 1
        body = [
            (Tag.ENCRYPT_METHOD, NO_ENCRYPTION),
            (Tag.HEART_BT_INT, int(logon[Tag.HEART_BT_INT])),
            (Tag.RESET_SEQ_NUM_FLAG, "Y" if asks_for_reset(logon) else None),
            (Tag.NEXT_EXPECTED_MSG_SEQ_NUM, self.expected if wanted else None),
        ]
        yield AcceptLogon(
            body=return_address(logon) + encode(body),
            next_in=self.expected,
            next_expected=wanted,
            resets=resets,
            is_mid_session=self._is_logged_on,
        )
        self._is_logged_on = True
        if not in_turn:
            if wanted:  # our own NextExpectedMsgSeqNum has asked for the gap
                self._asked_through = number
                self._awaited = _AwaitedResend(self.expected, since=self.last_heard)
            yield from self._hold(number, None)

    def receive(self, fields: Fields, now: int) -> Iterator[Action]:
        self.last_heard = now
        self._testing = False
        tags = dict(reversed(fields))
        if tags[Tag.BEGIN_STRING] != BEGIN:
            yield from self.log_out("Incorrect BeginString")
            return
        if not _NUMBER.fullmatch(tags.get(Tag.MSG_SEQ_NUM, "")):
            yield from self.log_out("MsgSeqNum is missing")
            return
        number, kind = int(tags[Tag.MSG_SEQ_NUM]), tags[Tag.MSG_TYPE]
        if fault := self._grave_fault(tags, now):
            if number == self.expected:
                self.expected += 1
            yield _reject(tags, fault)
            yield from self.log_out(str(fault))
        elif kind == SessionMsgType.LOGON and tags.get(Tag.RESET_SEQ_NUM_FLAG) == "Y" and not _is_repeat(tags):
            yield from self._reset(fields, number, now)
        elif kind == SessionMsgType.SEQUENCE_RESET and tags.get(Tag.GAP_FILL_FLAG) != "Y":
            yield from self._act_on(fields)  # its own number does not count
        elif number == self.expected:
            self.expected += 1
            yield from self._act_on(fields)
        elif kind == SessionMsgType.LOGOUT or (
            kind == SessionMsgType.RESEND_REQUEST and (number > self.expected or not _is_repeat(tags))
        ):
            # These cannot wait for a gap to be filled, or two sides with gaps would wait for each other.
            yield from self._act_on(fields)
            if number > self.expected and not self.is_over:
                yield from self._hold(number, None)
        elif number > self.expected:
            yield from self._hold(number, fields)
        elif not _is_repeat(tags):
            yield from self.log_out(too_low(self.expected, number))
        elif Tag.ORIG_SENDING_TIME not in tags and kind != SessionMsgType.SEQUENCE_RESET:
            yield _reject(tags, Invalid(SessionRejectReason.REQUIRED_TAG_MISSING, Tag.ORIG_SENDING_TIME))
        while self.expected in self._held and not self.is_over:
            held = self._held.pop(self.expected)
            self.expected += 1
            if held:
                yield from self._act_on(held)

    def tick(self, now: int) -> Iterator[Action]:
        silence = now - self.last_heard
        if self.is_over:
            return
        if self._awaited:
            yield from self._check_awaited(self._awaited, now)
        if silence >= 2.4 * self._interval:
            self.is_over = True
            yield Close("It did not answer a TestRequest")
        elif silence >= 1.2 * self._interval and not self._testing:
            self._testing = True
            self.last_sent = now
            yield _send(SessionMsgType.TEST_REQUEST, [(Tag.TEST_REQ_ID, "TEST")])
        elif now - self.last_sent >= self._interval and not self._testing:
            self.last_sent = now
            yield Send(SessionMsgType.HEARTBEAT)

    def log_out(self, why: str = "") -> Iterator[Action]:
        self.is_over = True
        yield _send(SessionMsgType.LOGOUT, [(Tag.TEXT, why)])
        yield Close(why)

    def _grave_fault(self, tags: dict[int, str], now: int) -> Invalid | None:
        for tag, name in zip((Tag.SENDER_COMP_ID, Tag.TARGET_COMP_ID), self._names, strict=True):
            if tags.get(tag) and tags[tag] != name:
                return Invalid(SessionRejectReason.COMP_ID_PROBLEM, tag)
        if (sent := read_timestamp(tags.get(Tag.SENDING_TIME, ""))) is None:
            return None  # the ordinary check will name it
        first_sent = read_timestamp(tags.get(Tag.ORIG_SENDING_TIME, "")) if _is_repeat(tags) else None
        if not is_on_time(tags[Tag.SENDING_TIME], now) or (first_sent or 0) > sent:
            return Invalid(SessionRejectReason.SENDING_TIME_ACCURACY_PROBLEM)
        return None

    def _reset(self, fields: Fields, number: int, now: int) -> Iterator[Action]:
        try:
            logon = read_logon(fields, self._names[1], now)
        except LogonRefused as refused:
            if number == self.expected:
                self.expected += 1
            yield from self.log_out(str(refused))
        else:
            yield from self.log_on(logon)

    def _check_awaited(self, awaited: _AwaitedResend, now: int) -> Iterator[Action]:
        """Some engines send NextExpectedMsgSeqNum but do not act on ours, so they are asked in the usual way."""
        if self.expected > self._asked_through:
            self._awaited = None
        elif self.expected > awaited.number:
            self._awaited = _AwaitedResend(self.expected, since=now)
        elif now - awaited.since >= _UNASKED_RESEND_WAIT:
            self._awaited = None
            yield self._resend_request()

    def _act_on(self, fields: Fields) -> Iterator[Action]:
        try:
            message = validate(fields)
            if (
                message.get(Tag.POSS_DUP_FLAG) == "Y"
                and Tag.ORIG_SENDING_TIME not in message
                and message[Tag.MSG_TYPE] != SessionMsgType.SEQUENCE_RESET
            ):
                raise Invalid(SessionRejectReason.REQUIRED_TAG_MISSING, Tag.ORIG_SENDING_TIME)
            yield from self._answer(message)
        except Invalid as fault:
            yield _reject(dict(reversed(fields)), fault)

    def _answer(self, message: Message) -> Iterator[Action]:
        match message[Tag.MSG_TYPE]:
            case SessionMsgType.HEARTBEAT | SessionMsgType.REJECT:
                pass
            case SessionMsgType.TEST_REQUEST:
                yield _send(SessionMsgType.HEARTBEAT, [(Tag.TEST_REQ_ID, message[Tag.TEST_REQ_ID])])
            case SessionMsgType.RESEND_REQUEST:
                first, last = int(message[Tag.BEGIN_SEQ_NO]), int(message[Tag.END_SEQ_NO])
                if not first or 0 < last < first:
                    raise Invalid(SessionRejectReason.VALUE_IS_INCORRECT, Tag.END_SEQ_NO if first else Tag.BEGIN_SEQ_NO)
                yield Resend(first, last)
            case SessionMsgType.SEQUENCE_RESET:
                if int(message[Tag.NEW_SEQ_NO]) < self.expected:
                    raise Invalid(SessionRejectReason.VALUE_IS_INCORRECT, Tag.NEW_SEQ_NO)
                self.expected = int(message[Tag.NEW_SEQ_NO])
                self._held = {number: each for number, each in self._held.items() if number >= self.expected}
            case SessionMsgType.LOGOUT:
                self.heard_logout = True
                yield from self.log_out()
            case SessionMsgType.LOGON:
                yield from self.log_out("Already logged on")
            case _:
                yield Deliver(message)

    def _hold(self, number: int, fields: Fields | None) -> Iterator[Action]:
        """We ask for everything from the gap on, so what does not fit here will come again."""
        if len(self._held) < MAX_HELD:
            self._held[number] = fields
        if self._asked_through < self.expected:
            self._asked_through = number
            self._awaited = None
            yield self._resend_request()

    def _resend_request(self) -> Send:
        return _send(SessionMsgType.RESEND_REQUEST, [(Tag.BEGIN_SEQ_NO, self.expected), (Tag.END_SEQ_NO, TO_THE_END)])


def _is_repeat(tags: dict[int, str]) -> bool:
    return tags.get(Tag.POSS_DUP_FLAG) == "Y"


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
    return Send(SessionMsgType.REJECT, encode(body), f"Message {int(tags[Tag.MSG_SEQ_NUM])}{where}: {fault}")
