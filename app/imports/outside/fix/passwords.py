"""Blanks a log's passwords before anything else reads it. The text keeps its length and its lines.

This does not rely on a message being whole, or on its type. In doubt it blanks too much.
"""

import hashlib
import re
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from app.desk.background import Progress
from app.imports.outside.fix.text import MESSAGE_START, SOH, blocks, encoding_of
from app.imports.scratch import TemporaryCopy

# RawData, Password, NewPassword and the two encrypted forms, each with the tag that gives its length.
_LENGTH_TAGS = {"96": "95", "554": None, "925": None, "1402": "1401", "1404": "1403"}
_ENDS_LIKE_ONE = re.compile("=(?:" + "|".join(f"(?<={tag}=)" for tag in _LENGTH_TAGS) + ")")
_DIGITS_AT_END = re.compile(r"[0-9]*\Z")
_DELIMITERS = ("^A", "<SOH>", "[SOH]", "\xe2\x90\x81", "\u2401", SOH, "\x02", "|", "^", ";")
_LINE_END = re.compile(r"[\r\n]|\Z")
_REACH = 4096  # how far back a message's start, or a length, is looked for


@contextmanager
def without_passwords(path: Path, progress: Progress) -> Iterator[Path]:
    """The log itself if it has none, or else a temporary copy."""
    progress.begin("Looking for passwords")
    if all(blanked(block) == block for block in blocks(path, progress)):
        yield path
        return
    with closing(TemporaryCopy()) as copy:
        with copy.path.open("wb") as file:
            file.writelines(_blanked_bytes(path, progress))
        yield copy.path


def sha256_without_passwords(path: Path) -> str:
    digest = hashlib.sha256()
    for data in _blanked_bytes(path, Progress()):
        digest.update(data)
    return digest.hexdigest()


def _blanked_bytes(path: Path, progress: Progress) -> Iterator[bytes]:
    encoding = encoding_of(path)
    return (blanked(block).encode(encoding, "surrogatepass") for block in blocks(path, progress))


def blanked(text: str) -> str:
    parts, done = [], 0
    for found in _ENDS_LIKE_ONE.finditer(text):
        if found.start() >= done and (tag := _password_tag(text, found.start())):
            end = _end_of_value(text, found.end(), tag)
            parts += [text[done : found.end()], re.sub(r"[^\r\n]", "*", text[found.end() : end])]
            done = end
    return "".join([*parts, text[done:]])


def _password_tag(text: str, equals: int) -> str | None:
    """1596 is another tag. But where a delimiter has been lost, as in 108=30554=, the digits may hide a password's."""
    found = _DIGITS_AT_END.search(text, max(0, equals - 12), equals)
    assert found is not None
    digits = found[0].lstrip("0")
    if digits not in _LENGTH_TAGS and text.endswith(_DELIMITERS, 0, found.start()):
        return None
    return next(tag for tag in _LENGTH_TAGS if digits.endswith(tag))


def _end_of_value(text: str, start: int, tag: str) -> int:
    before = text[max(0, start - _REACH) : start - len(tag) - 1]
    delimiter = _delimiter(before)
    place = start
    if length := _stated_length(before, _LENGTH_TAGS[tag]):
        place = _after_length(text, start, length, delimiter)
    following = re.compile(rf"(?:{re.escape(delimiter)}|{SOH})[0-9]+=|[\r\n]|\Z").search(text, place)
    assert following is not None
    return following.start()


def _delimiter(before: str) -> str:
    if starts := MESSAGE_START.findall(before.rpartition("\n")[2]):
        return str(starts[-1])
    return next((each for each in _DELIMITERS if before.endswith(each)), SOH)


def _stated_length(before: str, length_tag: str | None) -> int:
    if length_tag is None:
        return 0
    message = before.rpartition("\n")[2].rpartition("8=FIX")[2]
    lengths = re.findall(rf"{length_tag}=([0-9]{{1,9}})", message)
    return int(lengths[-1]) if lengths else 0


def _after_length(text: str, start: int, length: int, delimiter: str) -> int:
    """A length that ends at no delimiter is wrong, and is believed only as far as the end of the line."""
    if text.startswith(delimiter, start + length):
        return start + length
    place = start
    for _ in range(min(length, _REACH)):  # a copy may have several characters for each SOH that was counted
        place += len(delimiter) if text.startswith(delimiter, place) else 1
    if text.startswith(delimiter, place):
        return place
    line_end = _LINE_END.search(text, start)
    assert line_end is not None
    return min(start + length, line_end.start())
