"""Relativity's short message format: a mail whose attachment rsmf.zip holds the chat as JSON."""

import io
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import msgspec
from msgspec import Raw, Struct

from app.core.refusals import Refused, invalid
from app.desk.background import Progress
from app.imports.cells import Cells
from app.imports.communications.chats import MAX_CHARACTERS, NOT_TALK, Message, Rooms, Transcript, is_talk
from app.imports.communications.events import Event, Fault, LeftOut, Participant, participant
from app.imports.communications.mail import open_mail
from app.imports.communications.times import cell_reader, needs_zone, written_time
from app.imports.options import Options
from app.text.encodings import read_unicode, storable

MANIFEST = "rsmf_manifest.json"
MAX_MANIFEST_BYTES = 20 * 1024 * 1024
MAX_MEMBERS = 10_000
MAX_RECORDS = 200_000


class _Person(Struct):
    id: str | int
    display: str | None = None
    email: str | None = None
    account_id: str | int | None = None


class _Room(Struct):
    id: str | int
    platform: str = ""
    participants: list[str | int] = []
    display: str | None = None


class _Attachment(Struct):
    id: str | int = ""
    display: str | None = None


class _Edit(Struct):
    previous: str | None = None


class _Event(Struct):
    type: str
    conversation: str | int | None = None
    participant: str | int | None = None
    timestamp: str | None = None
    body: str | None = None
    deleted: bool | None = None
    edits: list[_Edit] | None = None
    attachments: list[_Attachment] | None = None


class _Manifest(Struct):
    participants: list[_Person]
    conversations: list[_Room]
    events: list[Raw]  # each is decoded by itself, so that one bad event costs no other


def read_rsmf(path: Path, options: Options, progress: Progress, notes: list[str]) -> Iterator[Event]:
    manifest = _manifest(path)
    people = {str(each.id): _participant(each) for each in manifest.participants}
    rooms_by_id = {str(each.id): each for each in manifest.conversations}
    cells = cell_reader(options, notes)
    events: dict[str, list[tuple[int, int, _Event]]] = defaultdict(list)  # each room's, with time and number
    for number, raw in enumerate(manifest.events, 1):
        try:
            event = msgspec.json.decode(raw, type=_Event)
            if event.type in ("disclaimer", "history") or not is_talk((event.body or "").strip()):
                yield NOT_TALK
            elif event.type == "unknown" and not event.body:
                yield LeftOut("event of an unknown type, with no text")
            else:
                _check(event, people)
                events[_room_id(event, rooms_by_id)].append((_time(event, cells), number, event))
        except (msgspec.DecodeError, Refused) as error:
            if isinstance(error, Refused) and error.refusal.field == "zone":
                raise
            yield Fault(1, f"Event {number} of {MANIFEST}: {error}")
    with closing(Rooms()) as rooms:
        for room_id, of_room in events.items():
            _replay(rooms.transcript(), rooms_by_id[room_id], sorted(of_room), people)
        yield from rooms.conversations(progress)


def _manifest(path: Path) -> _Manifest:
    parts = (part for part in open_mail(path).walk() if (part.get_filename() or "").lower() == "rsmf.zip")
    packed = next((part.get_payload(decode=True) for part in parts), None)
    if not isinstance(packed, bytes):
        raise invalid("file", "This RSMF file has no attachment rsmf.zip.")
    data = _unpack(packed)
    if data.count(b"{") > MAX_RECORDS:
        raise _too_large(f"{MANIFEST} can hold at most {MAX_RECORDS:,} records.")
    try:
        return msgspec.json.decode(read_unicode(data), type=_Manifest)
    except (msgspec.DecodeError, RecursionError) as error:
        raise invalid("file", f"{MANIFEST} cannot be read: {error}") from None


def _unpack(packed: bytes) -> bytes:
    """Only the manifest is unpacked, and only into memory."""
    try:
        with zipfile.ZipFile(io.BytesIO(packed)) as archive:
            if len(archive.infolist()) > MAX_MEMBERS:
                raise _too_large(f"rsmf.zip can hold at most {MAX_MEMBERS:,} files.")
            # Other methods of compression cannot be unpacked a little at a time.
            if archive.getinfo(MANIFEST).compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise invalid("file", "rsmf.zip is compressed by a method other than deflate.")
            with archive.open(MANIFEST) as member:
                data = member.read(MAX_MANIFEST_BYTES + 1)
    except KeyError:
        raise invalid("file", f"rsmf.zip holds no {MANIFEST}.") from None
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, ValueError):
        raise invalid("file", "rsmf.zip is damaged, or has a password.") from None
    if len(data) > MAX_MANIFEST_BYTES:
        raise _too_large(f"{MANIFEST} can unpack to at most 20 MB.")
    return data


def _too_large(limit: str) -> Refused:
    return Refused("too_large", limit, "Export less at once.", field="file")


def _participant(person: _Person) -> Participant:
    own_id = str(person.id)
    # A bare number only counts the people in this file, and would be mistaken for an extension.
    given = (person.email, person.account_id, person.display, "" if own_id.isdigit() else own_id)
    email, account, display, login = (storable(str(each or "")).strip()[:200] for each in given)
    found = participant(email, account, display, login, name=display)
    return found if found.contacts else participant(f"RSMF participant {storable(own_id)[:40]}")


def _check(event: _Event, people: dict[str, Participant]) -> None:
    if event.type not in ("message", "join", "leave", "unknown"):
        raise invalid("", f"“{event.type[:40]}” is not a type of event.")
    if str(event.participant) not in people:
        raise invalid("", "It names none of the file's participants.")
    if len(event.body or "") > MAX_CHARACTERS:
        raise invalid("", f"A message can have at most {MAX_CHARACTERS:,} characters.")


def _room_id(event: _Event, rooms: dict[str, _Room]) -> str:
    if event.conversation is None and len(rooms) == 1:
        return next(iter(rooms))
    if str(event.conversation) not in rooms:
        raise invalid("", "It names none of the file's conversations.")
    return str(event.conversation)


def _time(event: _Event, cells: Cells) -> int:
    if not event.timestamp:
        raise invalid("", "It has no timestamp.")
    try:
        return written_time(cells, event.timestamp, "timestamp")
    except Refused as refused:
        if "--zone" in refused.refusal.next_step:
            raise needs_zone(f"In {MANIFEST}, {refused.refusal.reason}") from None
        raise


def _replay(
    transcript: Transcript, room: _Room, events: list[tuple[int, int, _Event]], people: dict[str, Participant]
) -> None:
    # A room lists all who were ever in it. Whoever joins before doing anything else was not there at first.
    first_acts = {str(event.participant): event.type for _, _, event in reversed(events)}
    for person_id in map(str, room.participants):
        if person_id in people and first_acts.get(person_id) != "join":
            transcript.enter(people[person_id])
    for at, _, event in events:
        person = people[str(event.participant)]
        if event.type == "join":
            transcript.enter(person)
        elif event.type == "leave":
            transcript.leave(person)
        else:
            transcript.say(Message(1, at, person, _text(event)))
    reference = storable(f"{room.platform} chat {room.display or room.id}").strip()[:300]
    transcript.close(f"{room.platform} {room.id}", reference)


def _text(event: _Event) -> str:
    parts = [event.body or ""]
    parts += [f"[File: {each.display or each.id}]" for each in event.attachments or ()]
    parts += [f"[Before an edit: {each.previous}]" for each in event.edits or () if each.previous]
    if event.deleted:
        parts.append("[Deleted]")
    return storable(" ".join(parts)).strip()
