"""Finds the messages in a log's text, whatever its lines' prefixes and its delimiter. No fault quotes the text."""

import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

from app.imports.outside.fix.text import BYTE_FOR_BYTE, MESSAGE_START, SOH
from app.text.encodings import storable

_CUT_SHORT = "A message is cut short: it has no CheckSum (10)."
_FIELDS = re.compile(r"8=FIX|(?:[\x01\x02|;^]|\^A)[0-9]{1,5}=|^[0-9]{1,5}=")
# An engine's own remarks begin with a time, or are in the brackets of a screen log.
_REMARK = re.compile(r"\W{0,3}[0-9]{4}[-/]?[0-9]{2}[-/]?[0-9]{2}|\W{0,3}[0-9]{2}:[0-9]{2}:|\s*[(#]")
_SCREEN_HEADING = re.compile(r"<.*, (?:incoming|outgoing)>\s*$")
_AROUND_LINES = " \t\r\x1a\ufeff\xef\xbb\xbf"
_WRAPPER = re.compile(r"213=(?:<RTRF>)?\s*$")
_WRAPPER_END = re.compile(r"[^=\n]{0,30}10=[0-9]{1,3}")
_RESENT = re.compile(r"(?<![0-9])(?:43|97)=Y")
_ENCODED_TEXT = re.compile(r"\x01354=([0-9]{1,6})\x01355=")
_LONGEST_MESSAGE = 1024 * 1024


class Logged(NamedTuple):
    line: int
    text: str  # with SOH between its fields, and without its CheckSum
    prefix: str  # what the log has between it and the message before
    wrapped: bool  # in Drop Copy's 35=n
    wrapper_resent: bool


class Damaged(NamedTuple):
    line: int
    reason: str


class Scanner:
    def __init__(self, encoding: str, stated_encoding: str | None) -> None:
        self._is_bytes, self._stated_encoding = encoding == BYTE_FOR_BYTE, stated_encoding or "utf-8"
        self._line = 1
        self.remarks = 0
        self.first_remark = 0

    def messages(self, blocks: Iterable[str]) -> Iterator[Logged | Damaged]:
        for block in blocks:
            yield from self._in_block(block)

    def _in_block(self, block: str) -> Iterator[Logged | Damaged]:
        starts = list(MESSAGE_START.finditer(block))
        limits = [each.start() for each in starts[1:]] + [len(block)]
        done, wrapper = 0, ""
        for found, limit in zip(starts, limits, strict=False):
            start, delimiter = found.start(), found[1]
            gap = block[done:start]
            breaks = gap.count("\n")
            if breaks > 1 or "=" in gap or not done:
                yield from self._between(gap, after_message=done > 0, before_message=True)
            self._line += breaks
            trailer = _trailer(delimiter).search(block, start, limit)
            if trailer is None and limit < len(block) and _WRAPPER.search(block, max(start, limit - 20), limit):
                done, wrapper = limit, block[start:limit]
                self._line += wrapper.count("\n")
                continue
            text = block[start : trailer.start()] if trailer else ""
            if trailer is None or len(text) > _LONGEST_MESSAGE or ("\n" in text and not _is_whole(text, delimiter)):
                yield Damaged(self._line, _CUT_SHORT)
                line_end = block.find("\n", start, limit)
                done = limit if line_end < 0 else line_end
            else:
                resent = bool(wrapper and _RESENT.search(wrapper))
                yield Logged(self._line, self._plain(text, delimiter), gap, bool(wrapper), resent)
                self._line += text.count("\n")
                done = trailer.end()
                if wrapper and (outer := _WRAPPER_END.match(block, done, limit)):
                    done = outer.end()
            wrapper = ""
        yield from self._between(block[done:], after_message=done > 0, before_message=False)
        self._line += block.count("\n", done)

    def _between(self, text: str, after_message: bool, before_message: bool) -> Iterator[Damaged]:
        pieces = text.split("\n")
        for count, piece in enumerate(pieces):
            shares_line = (after_message and count == 0) or (before_message and count == len(pieces) - 1)
            piece = piece.strip(_AROUND_LINES)
            is_remark = bool(_REMARK.match(piece))
            if _FIELDS.search(piece) and not (is_remark and "event>" in piece):
                yield Damaged(self._line + count, "It has fields of a message whose beginning (8=FIX, 9=) is damaged.")
            elif shares_line or not piece or _SCREEN_HEADING.match(piece):
                continue
            elif is_remark:
                self.remarks += 1
                self.first_remark = self.first_remark or self._line + count
            else:
                yield Damaged(self._line + count, "It holds no FIX message.")

    def _plain(self, text: str, delimiter: str) -> str:
        if delimiter != SOH:
            text = _between_fields(delimiter).sub(SOH, text)
        if "\x01354=" in text and (found := _ENCODED_TEXT.search(text)):
            end = found.end() + int(found[1])
            if text[end : end + 1] in (SOH, ""):
                text = text[: found.start()] + text[end:]  # it may hold anything, even what looks like fields
        if text.isascii() and "\x00" not in text:
            return text
        if self._is_bytes:
            data = text.encode(BYTE_FOR_BYTE)
            try:
                text = data.decode(self._stated_encoding)
            except UnicodeError:
                text = data.decode("windows-1252", errors="replace")
        return storable(text)


@lru_cache(maxsize=64)
def _trailer(delimiter: str) -> re.Pattern[str]:
    return re.compile(rf"{re.escape(delimiter)}10=[0-9]{{1,3}}")


@lru_cache(maxsize=64)
def _between_fields(delimiter: str) -> re.Pattern[str]:
    """ICE has | inside values, so a piece with no tag belongs to the value before it."""
    return re.compile(rf"{re.escape(delimiter)}(?=[0-9]+=)")


def _is_whole(text: str, delimiter: str) -> bool:
    """A value may hold a line end. That is believed only if BodyLength agrees, or two halves could pass for one."""
    _, length, body = [*text.replace(delimiter, SOH).split(SOH, 2), "", ""][:3]
    return length.removeprefix("9=").lstrip("0") == str(len(body) + 1)
