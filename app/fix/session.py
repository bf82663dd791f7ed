"""The session layer. It is given each message and the time, and says what to do. It has no I/O and no clock.

It counts what comes in. What goes out is numbered by whoever stores it, since a report takes its number in the
transaction that caused it.
"""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from app.core.times import SECOND
from app.fix.codec import BEGIN, Body, encode, read_timestamp
from app.fix.dictionary import Fields, Invalid, Message, validate

MAX_HEARTBEAT_SECONDS = 300
MAX_CLOCK_ERROR = 120 * SECOND
MAX_HELD = 200

_REVERSED_ROUTE = {115: 128, 116: 129, 144: 145, 128: 115, 129: 116, 145: 144}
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
    if logon is None or (logon[8], logon[35], logon[56]) != (BEGIN, "A", comp_id) or not _on_time(logon[52], now):
        return None
    return logon if 1 <= int(logon[108]) <= MAX_HEARTBEAT_SECONDS and int(logon[98]) == 0 else None


def replay(stored: Iterable[Stored], first: int, last: int, now: int) -> Iterator[Stored]:
    """The messages from `first` to `last`, with one gap fill for each run of those that were not kept."""
    for each in (*stored, None):
        following = each.number if each else last + 1
        if first < following:
            yield Stored(first, now, "4", encode([(123, "Y"), (36, following)]))
        if each:
            yield each
        first = following + 1


class Session:
    """Each method yields actions. As one is yielded, `expected` already counts the message that caused it."""

    def __init__(self, logon: Message, expected: int, now: int) -> None:
        self.expected, self.last_sent, self.is_over = expected, now, False
        self._names = logon[49], logon[56]
        self._interval, self._last_heard, self._testing = int(logon[108]) * SECOND, now, False
        self._held: dict[int, Fields | None] = {}  # None for one that has been acted on already
        self._asked_through = 0

    def log_on(self, logon: Message) -> Iterator[Action]:
        number, resetting = int(logon[34]), logon.get(141) == "Y"
        if resetting:
            self.expected, self._held, self._asked_through = 1, {}, 0
            yield Reset()
        if number < self.expected:
            yield from self._too_low(number)
            return
        self._interval, in_turn = int(logon[108]) * SECOND, number == self.expected
        self.expected += in_turn
        yield _send("A", [(98, 0), (108, int(logon[108])), (141, "Y" if resetting else None)])
        if not in_turn:
            yield from self._hold(number, None)

    def receive(self, fields: Fields, now: int) -> Iterator[Action]:
        self._last_heard, self._testing = now, False
        tags = dict(reversed(fields))
        if tags[8] != BEGIN or not _NUMBER.fullmatch(tags.get(34, "")):
            yield from self.log_out("Incorrect BeginString" if tags[8] != BEGIN else "MsgSeqNum is missing")
            return
        number, kind = int(tags[34]), tags[35]
        if fault := self._grave_fault(tags, now):
            self.expected += number == self.expected
            yield _reject(tags, fault)
            yield from self.log_out(str(fault))
        elif kind == "A" and tags.get(141) == "Y" and (logon := read_logon(fields, self._names[1], now)):
            yield from self.log_on(logon)
        elif kind == "4" and tags.get(123) != "Y":
            yield from self._act_on(fields)  # its own number does not count
        elif number == self.expected:
            self.expected += 1
            yield from self._act_on(fields)
        elif kind == "5" or (kind == "2" and (number > self.expected or tags.get(43) != "Y")):
            # These cannot wait for a gap to be filled, or two sides with gaps would wait for each other.
            yield from self._act_on(fields)
            yield from self._hold(number, None) if number > self.expected and not self.is_over else ()
        elif number > self.expected:
            yield from self._hold(number, fields)
        elif tags.get(43) != "Y":
            yield from self._too_low(number)
        elif 122 not in tags and kind != "4":
            yield _reject(tags, Invalid(1, 122))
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
            yield _send("1", [(112, "TEST")])
        elif now - self.last_sent >= self._interval and not self._testing:
            self.last_sent = now
            yield Send("0")

    def log_out(self, why: str = "") -> Iterator[Action]:
        self.is_over = True
        yield _send("5", [(58, why)])
        yield Close(why)

    def _grave_fault(self, tags: dict[int, str], now: int) -> Invalid | None:
        for tag, name in zip((49, 56), self._names, strict=True):
            if tags.get(tag) and tags[tag] != name:
                return Invalid(9, tag)
        if (sent := read_timestamp(tags.get(52, ""))) is None:
            return None  # the ordinary check will name it
        first_sent = read_timestamp(tags.get(122, "")) if tags.get(43) == "Y" else None
        return Invalid(10) if not _on_time(tags[52], now) or (first_sent or 0) > sent else None

    def _act_on(self, fields: Fields) -> Iterator[Action]:
        try:
            message = validate(fields)
            if message.get(43) == "Y" and 122 not in message and message[35] != "4":
                raise Invalid(1, 122)
            yield from self._answer(message)
        except Invalid as fault:
            yield _reject(dict(reversed(fields)), fault)

    def _answer(self, message: Message) -> Iterator[Action]:
        match message[35]:
            case "0" | "3":
                pass
            case "1":
                yield _send("0", [(112, message[112])])
            case "2":
                first, last = int(message[7]), int(message[16])
                if not first or 0 < last < first:
                    raise Invalid(5, 16 if first else 7)
                yield Resend(first, last)
            case "4":
                if int(message[36]) < self.expected:
                    raise Invalid(5, 36)
                self.expected = int(message[36])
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
            yield _send("2", [(7, self.expected), (16, 0)])

    def _too_low(self, number: int) -> Iterator[Action]:
        return self.log_out(f"MsgSeqNum too low, expecting {self.expected} but received {number}")


def _on_time(text: str, now: int) -> bool:
    sent = read_timestamp(text)
    return sent is not None and abs(now // SECOND * SECOND - sent) <= MAX_CLOCK_ERROR


def _send(kind: str, body: Body) -> Send:
    return Send(kind, encode(body))


def _reject(tags: dict[int, str], fault: Invalid) -> Send:
    route = [(back, tags.get(tag)) for tag, back in _REVERSED_ROUTE.items()]
    body = [*route, (45, int(tags[34])), (371, fault.tag), (372, tags[35]), (373, fault.reason), (58, str(fault))]
    where = "" if fault.tag is None else f", tag {fault.tag}"
    return Send("3", encode(body), f"Message {int(tags[34])}{where}: {fault}")
