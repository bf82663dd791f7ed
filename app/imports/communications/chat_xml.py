"""Bloomberg's IB XML, and Actiance's look-alike, in which an event has no User element."""

import re
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from msgspec.structs import replace

from app.core.refusals import Refused, invalid
from app.desk.background import Progress
from app.imports.cells import Cells
from app.imports.communications.chats import NOT_TALK, Message, Rooms, Transcript, is_talk
from app.imports.communications.events import Event, Fault, LeftOut, Participant, participant
from app.imports.communications.times import cell_reader, needed_unix_time, written_time
from app.imports.communications.xml_elements import MAX_ELEMENT_CHARACTERS, ConversationEnd, Element, read_elements
from app.imports.options import Options

BLOOMBERG, ACTIANCE = "Bloomberg IB XML", "Actiance XML"

_CONTACTS = ("loginname", "emailaddress", "corporateemailaddress", "corporateemailid")
_FILES = ("attachment", "filetransferstarted")
_LEFT_OUT = {"systemmessage": NOT_TALK, "history": NOT_TALK, "invite": LeftOut("invitation to a chat")}


def xml_title(start: str) -> str | None:
    if not start.lstrip().startswith("<") or not re.search(r"<(\w+:)?(Conversation|FileDump)[\s>/]", start):
        return None
    is_actiance = "LoginName>" in start and not re.search(r"<(\w+:)?User[\s>]", start)
    return ACTIANCE if is_actiance else BLOOMBERG


def read_chat_xml(path: Path, title: str, options: Options, progress: Progress, notes: list[str]) -> Iterator[Event]:
    cells = cell_reader(replace(options, date_order="month-first"), notes)
    source = title.split()[0]
    with closing(Rooms()) as rooms:
        transcript, room = rooms.transcript(), ""
        for element in read_elements(path, progress):
            if isinstance(element, Fault):
                yield element
            elif isinstance(element, ConversationEnd):
                transcript.close(room, f"{source} chat {room[:200]}".strip())
                transcript, room = rooms.transcript(), ""
            else:
                room = element.text("roomid") or room or element.text("conversationid")
                try:
                    if left_out := _record(element, transcript, cells):
                        yield left_out
                except Refused as refused:
                    if refused.refusal.code == "too_large":
                        raise
                    yield Fault(element.line, str(refused), refused.refusal.field)
        yield from rooms.conversations(progress)


def _record(element: Element, transcript: Transcript, cells: Cells) -> LeftOut | None:
    if element.is_too_large:
        raise invalid("", f"An element can hold at most {MAX_ELEMENT_CHARACTERS:,} characters.")
    if element.name == "participantentered":
        transcript.enter(_person(element))
    elif element.name == "participantleft":
        transcript.leave(_person(element))
    elif element.name == "message":
        text = element.text("content")
        if not is_talk(text):
            return NOT_TALK
        transcript.say(Message(element.line, _time(element, cells), _person(element), text))
    elif element.name in _FILES:
        name = element.text("userfilename") or element.text("filename")
        transcript.say(Message(element.line, _time(element, cells), _person(element), f"[File: {name}]", is_file=True))
    elif element.name in _LEFT_OUT:
        return _LEFT_OUT[element.name]
    elif element.text("content"):
        raise invalid("", f"It has text in an element “{element.name[:40]}”, which this format does not have.")
    return None


def _person(element: Element) -> Participant:
    name = f"{element.text('firstname')} {element.text('lastname')}".strip()[:200]
    person = participant(*(element.text(each)[:200] for each in _CONTACTS), name=name)
    if not person.contacts:
        raise invalid("LoginName", "It has no login or e-mail address.")
    return person


def _time(element: Element, cells: Cells) -> int:
    if text := element.text("datetimeutc"):
        return needed_unix_time(text, "DateTimeUTC")
    if text := element.text("datetime"):
        return written_time(cells, text, "DateTime")
    raise invalid("DateTimeUTC", "It has no time.")
