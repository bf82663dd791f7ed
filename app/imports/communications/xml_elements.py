"""Streams the children of each Conversation element out of an XML file, within fixed limits."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NoReturn
from xml.parsers import expat

from app.core.refusals import Refused, invalid
from app.desk.background import Progress
from app.imports.communications.events import Fault

MAX_DEPTH = 32
MAX_NAMES = 1000
MAX_ELEMENT_CHARACTERS = 1_000_000
MAX_TAG_BYTES = 1024 * 1024
_CHUNK_BYTES = 64 * 1024


@dataclass
class Element:
    """A child of a Conversation. Names are in lower case."""

    name: str
    line: int
    pieces: dict[str, list[str]] = field(default_factory=dict)  # the text of itself and of what it holds, by name
    characters: int = 0

    def text(self, name: str) -> str:
        return "".join(self.pieces.get(name, ())).strip()

    @property
    def is_too_large(self) -> bool:
        return self.characters > MAX_ELEMENT_CHARACTERS


class ConversationEnd:
    pass


def read_elements(path: Path, progress: Progress) -> Iterator[Element | ConversationEnd | Fault]:
    """Damage ends the reading with a fault, and what came before it stands. A broken limit refuses the file."""
    collector = _Collector()
    size = path.stat().st_size
    with path.open("rb") as file:
        while True:
            chunk = file.read(_CHUNK_BYTES)
            fault = collector.feed(chunk, file.tell())
            yield from collector.ready
            collector.ready.clear()
            progress.reach(file.tell(), size)
            if fault:
                yield fault
                yield ConversationEnd()
            if fault or not chunk:
                return


class _Collector:
    def __init__(self) -> None:
        self.ready: list[Element | ConversationEnd | Fault] = []
        self._open: list[str] = []
        self._names: set[str] = set()
        self._conversation_depth = 0  # none is open
        self._element: Element | None = None
        self._parser = expat.ParserCreate()
        self._parser.buffer_text = True
        self._parser.StartDoctypeDeclHandler = self._doctype
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = self._end
        self._parser.CharacterDataHandler = self._text

    def feed(self, chunk: bytes, bytes_read: int) -> Fault | None:
        try:
            self._parser.Parse(chunk, not chunk)
        except expat.ExpatError as error:
            cause = expat.ErrorString(error.code) if chunk else "the file is cut short"
            return Fault(error.lineno, f"The XML is damaged here ({cause}), so nothing from here on was read.")
        except (LookupError, ValueError):
            raise invalid("encoding", "The XML declares an encoding that cannot be read. Save it as UTF-8.") from None
        # The parser holds a tag or a comment whole until it ends.
        if chunk and bytes_read - max(self._parser.CurrentByteIndex, 0) > MAX_TAG_BYTES:
            self._refuse("a tag or a comment can be at most 1 MB long.")
        return None

    def _refuse(self, limit: str) -> NoReturn:
        raise Refused("too_large", f"Line {self._parser.CurrentLineNumber}: {limit}", field="file")

    def _doctype(self, *_: object) -> NoReturn:
        reason = f"Line {self._parser.CurrentLineNumber}: XML with a DTD (DOCTYPE) or entities is not read."
        raise Refused("invalid", reason, "Export it without one, or delete the declaration.", field="file")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        name = tag.rpartition(":")[2].lower()
        self._open.append(name)
        self._names.update((tag,), attributes)
        if len(self._open) > MAX_DEPTH:
            self._refuse(f"elements can be nested at most {MAX_DEPTH} deep.")
        if len(self._names) > MAX_NAMES:
            self._refuse(f"a file can use at most {MAX_NAMES:,} names of elements and attributes.")
        if not self._conversation_depth:
            if name == "conversation":
                self._conversation_depth = len(self._open)
            elif name == "message":
                reason = "This message is in no Conversation. Only chats are read from XML, and mail from .eml files."
                self.ready.append(Fault(self._parser.CurrentLineNumber, reason))
        elif self._element is None:
            self._element = Element(name, self._parser.CurrentLineNumber)
        elif name in ("br", "p", "div"):
            self._text("\n")

    def _end(self, _tag: str) -> None:
        if self._element and len(self._open) == self._conversation_depth + 1:
            self.ready.append(self._element)
            self._element = None
        elif len(self._open) == self._conversation_depth:
            self.ready.append(ConversationEnd())
            self._conversation_depth = 0
        self._open.pop()

    def _text(self, text: str) -> None:
        if self._element is None:
            return
        self._element.characters += len(text)
        if not self._element.is_too_large:
            # Markup inside a message is part of its text.
            name = "content" if "content" in self._open[self._conversation_depth :] else self._open[-1]
            self._element.pieces.setdefault(name, []).append(text)
