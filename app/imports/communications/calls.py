"""Joins a switchboard's rows into calls. A transfer or a conference leaves several, in no order."""

import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing

import msgspec
from msgspec import Struct

from app.core.times import MINUTE
from app.desk.background import Progress
from app.imports.communications.events import Conversation, Event, Fault, LeftOut, Participant

UNANSWERED = LeftOut("unanswered call")
MAX_CALL_PARTICIPANTS = 1000
# Switchboards use their call numbers again, so rows that share one must also meet in time.
_LONGEST_GAP = MINUTE


class Leg(Struct, array_like=True):
    """One answered row."""

    call: str  # the switchboard's name for the whole call
    id: str  # the call's, if this is its first leg
    line: int
    started_at: int
    ended_at: int
    reference: str
    participants: tuple[Participant, ...]


def join_legs(rows: Iterable[Leg | Fault | LeftOut], progress: Progress) -> Iterator[Event]:
    encoder, decoder = msgspec.msgpack.Encoder(), msgspec.msgpack.Decoder(Leg)
    with closing(sqlite3.connect("")) as scratch:
        scratch.execute("CREATE TABLE legs (call, started_at, body)")
        count = 0
        for row in rows:
            if isinstance(row, Leg):
                scratch.execute("INSERT INTO legs VALUES (?, ?, ?)", (row.call, row.started_at, encoder.encode(row)))
                count += 1
            else:
                yield row
        progress.begin("Joining the calls", count)
        call: Leg | None = None
        for (body,) in scratch.execute("SELECT body FROM legs ORDER BY call, started_at, rowid"):
            leg = decoder.decode(body)
            progress.step()
            if call and _continues(call, leg):
                call.ended_at = max(call.ended_at, leg.ended_at)
                call.participants = tuple(dict.fromkeys(call.participants + leg.participants))
                continue
            if call:
                yield _conversation(call)
            call = leg
        if call:
            yield _conversation(call)


def _continues(call: Leg, leg: Leg) -> bool:
    has_room = len(call.participants) < MAX_CALL_PARTICIPANTS
    return leg.call == call.call and leg.started_at <= call.ended_at + _LONGEST_GAP and has_room


def _conversation(call: Leg) -> Conversation:
    return Conversation(
        id=call.id,
        line=call.line,
        started_at=call.started_at,
        ended_at=call.ended_at,
        channel="phone",
        reference=call.reference,
        participants=tuple(each for each in call.participants if each.contacts),
    )
