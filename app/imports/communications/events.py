"""What every reader of calls, chats and mail gives. Times are microseconds since 1970, in UTC."""

import hashlib
from typing import NamedTuple

from app.core.crossing.ticket import TalkKind
from app.core.fields import Channel


class Participant(NamedTuple):
    contacts: tuple[str, ...]  # numbers, addresses, logins or names, as written, the most telling first
    name: str = ""


class ChatLine(NamedTuple):
    at: int
    speaker: int  # a place in the conversation's participants
    text: str


class Conversation(NamedTuple):
    id: str  # the same in every file and export that holds this conversation
    line: int
    started_at: int
    ended_at: int | None
    channel: Channel
    reference: str
    participants: tuple[Participant, ...]
    lines: tuple[ChatLine, ...] = ()
    text: str = ""  # a table's or a mail's own
    kind: TalkKind = "archived"
    symbol: str | None = None
    agreed_at: int | None = None
    broker: str | None = None


class Fault(NamedTuple):
    """A part of the file that could not be read."""

    line: int
    text: str
    column: str = ""


class LeftOut(NamedTuple):
    """A record that was read, and is no communication."""

    reason: str  # a few words to count by, such as "unanswered call"


Event = Conversation | Fault | LeftOut


def stable_id(source: str, *parts: object) -> str:
    return f"{source}-{hashlib.sha256(repr(parts).encode()).hexdigest()[:20]}"


def participant(*contacts: str, name: str = "") -> Participant:
    """Without blank or repeated contacts."""
    return Participant(tuple(dict.fromkeys(filter(None, contacts))), name)
