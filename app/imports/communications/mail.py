"""One mail in an .eml file, which may be a chat that was archived as mail."""

import re
from collections.abc import Iterator
from datetime import UTC
from email.errors import MessageError
from email.header import decode_header, make_header
from email.message import Message
from email.parser import BytesParser
from email.utils import getaddresses, parsedate_to_datetime
from html.parser import HTMLParser
from pathlib import Path

from app.core.market.hours import find_zone
from app.core.refusals import Refused, invalid
from app.core.times import to_micros
from app.imports.communications.chats import MAX_CHARACTERS
from app.imports.communications.events import Conversation, Event, Fault, Participant, participant, stable_id
from app.imports.communications.times import needs_zone
from app.imports.options import Options
from app.text.encodings import storable
from app.text.times import locate

MAX_MAIL_BYTES = 25 * 1024 * 1024
_HEADER = re.compile(r"([A-Za-z][A-Za-z0-9_.-]*):")


def header_names(start: str) -> set[str]:
    """In lower case. Empty if the text does not begin as a mail does."""
    names = set()
    for line in start.splitlines():
        if found := _HEADER.match(line):
            names.add(found[1].lower())
        elif not names or not line.startswith((" ", "\t")):
            break
    return names


def open_mail(path: Path) -> Message:
    if path.stat().st_size > MAX_MAIL_BYTES:
        raise Refused("too_large", "A mail or an RSMF file can be at most 25 MB.", "Export less at once.", field="file")
    try:
        return BytesParser().parsebytes(path.read_bytes().removeprefix(b"\xef\xbb\xbf"))
    except RecursionError:
        raise invalid("file", "The mail's parts are nested too deeply to read.") from None


def read_mail(path: Path, options: Options, notes: list[str]) -> Iterator[Event]:
    mail = open_mail(path)
    people = _people(mail)
    sent_at = _sent_at(mail, options)
    if sent_at is None:
        yield Fault(1, "The mail has no date that can be read.", "Date")
        return
    if not people:
        yield Fault(1, "The mail has no address of a sender or a recipient.", "From")
        return
    subject, message_id = _header(mail, "Subject"), _header(mail, "Message-ID")
    text = f"{subject}\n\n{_body(mail)}".strip()
    if len(text) > MAX_CHARACTERS:
        notes.append(f"Only the first {MAX_CHARACTERS:,} characters of the mail's text were kept.")
    chat_source = _header(mail, "X-GlobalRelay-MsgType")
    is_chat = chat_source.casefold() not in ("", "email", "e-mail", "mail")
    if is_chat:
        notes.append(
            "A chat that was archived as mail is timed by the mail's Date. "
            "Some archivers put the end of the export period there, and not the start of the chat."
        )
    yield Conversation(
        id=stable_id("mail", sent_at, message_id or (people, text)),
        line=1,
        started_at=sent_at,
        ended_at=None,
        channel="chat" if is_chat else "email",
        reference=f"{chat_source + ' chat' if is_chat else 'Mail'} {_room(mail) or message_id}".strip()[:300],
        participants=people,
        text=text[:MAX_CHARACTERS],
    )


def _raw_headers(mail: Message, *names: str) -> list[str]:
    """Bytes outside ASCII are taken as UTF-8, which is what mail programs send."""
    return [
        " ".join(value.encode(errors="surrogateescape").decode(errors="replace").split())
        for wanted in names
        for name, value in mail.raw_items()
        if name.lower() == wanted.lower()
    ]


def _header(mail: Message, name: str) -> str:
    return _decoded(next(iter(_raw_headers(mail, name)), ""))


def _decoded(text: str) -> str:
    try:
        return storable(str(make_header(decode_header(text))))
    except (LookupError, ValueError, MessageError):
        return storable(text)


def _room(mail: Message) -> str:
    names = (name for name, _ in mail.raw_items() if re.fullmatch(r"(?i)x-.*-(channel|conversation|room)-?id", name))
    return _header(mail, next(names, ""))


def _people(mail: Message) -> tuple[Participant, ...]:
    """A name beside an address is whatever the sender typed, so only the address is a contact."""
    people: dict[str, Participant] = {}
    for value in _raw_headers(mail, "From", "To", "Cc", "Bcc"):
        # Outlook separates addresses with semicolons.
        for name, address in getaddresses([value.replace(";", ",").strip(", ")]):
            if address:
                people.setdefault(address.casefold(), participant(storable(address), name=_decoded(name)))
    return tuple(people.values())


def _sent_at(mail: Message, options: Options) -> int | None:
    text = _header(mail, "Date")
    try:
        moment = parsedate_to_datetime(text)
    except (ValueError, OverflowError):
        return None
    if moment.tzinfo is not None:
        return to_micros(moment)
    if "-0000" in text:
        return to_micros(moment.replace(tzinfo=UTC))
    if not options.zone:
        raise needs_zone(f"The mail's date, “{text[:60]}”, has no time zone.")
    return to_micros(locate(moment.date(), moment.time(), find_zone(options.zone)))


def _body(mail: Message) -> str:
    parts = [part for part in mail.walk() if part.get_content_disposition() != "attachment"]
    plain = [_part_text(part) for part in parts if part.get_content_type() == "text/plain"]
    if any(plain):
        return "\n\n".join(plain)
    reader = _HtmlText()
    for part in parts:
        if part.get_content_type() == "text/html":
            reader.feed(_part_text(part))
    reader.close()
    lines = (" ".join(line.split()) for line in "".join(reader.pieces).split("\n"))
    return "\n".join(filter(None, lines))


def _part_text(part: Message) -> str:
    data = part.get_payload(decode=True)
    if not isinstance(data, bytes):
        return ""
    try:
        text = data.decode(part.get_content_charset() or "utf-8")
    except (LookupError, ValueError):
        text = data.decode(errors="replace")
    return storable(text).replace("\r\n", "\n").strip()


class _HtmlText(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.pieces: list[str] = []
        self._hidden = False

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        self._hidden = tag in ("script", "style", "title")
        if tag in ("br", "p", "div", "tr", "li", "h1", "h2", "h3"):
            self.pieces.append("\n")
        elif tag in ("td", "th"):
            self.pieces.append(" ")

    def handle_endtag(self, tag: str) -> None:
        self._hidden = False

    def handle_data(self, data: str) -> None:
        if not self._hidden:
            self.pieces.append(data.replace("\n", " "))
