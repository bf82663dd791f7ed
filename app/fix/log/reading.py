"""Reads one user's log for one reader, who gets only the lines that they may see."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from sqlalchemy import Connection

from app.access.credentials import Identity
from app.access.roles import ADMIN, COMPLIANCE, forbidden
from app.core.refusals import invalid
from app.core.times import NEVER
from app.fix.log.message_names import SESSION_TYPES, first_value, is_reject, type_name
from app.fix.log.redaction import for_administrator
from app.fix.wire.codec import timestamp
from app.fix.wire.tags import Tag
from app.store.fix_log import Line, read_rows

_ROWS_AT_ONCE = 20
_LINES_SEARCHED_AT_ONCE = 100_000
_CURSOR = re.compile(r"([0-9]{1,18})-([0-9]{1,9})")
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f]")
_OTHER_NAMES = {"note": "Note", "garbled": "Garbled"}


class Shown(NamedTuple):
    at: int
    direction: str  # in or out, or empty for a note
    name: str
    number: str
    text: str
    is_session: bool
    is_problem: bool


class Filter(NamedTuple):
    text: str = ""
    direction: str = ""
    group: str = ""  # session, application or problems

    def admits(self, line: Shown) -> bool:
        groups = {"session": line.is_session, "application": not line.is_session, "problems": line.is_problem}
        return (
            self.direction in ("", line.direction)
            and groups.get(self.group, True)
            and self.text.replace("\x01", "|").casefold() in f"{line.name} {line.text}".casefold()
        )


class LogPage(NamedTuple):
    lines: list[Shown]
    next: str | None


class LogReader:
    def __init__(self, reader: Identity, user: str) -> None:
        if reader.role not in ADMIN | COMPLIANCE and reader.name != user:
            raise forbidden("You may read only your own FIX messages.")
        self._role, self._user = reader.role, user

    def page(self, connection: Connection, wanted: Filter, cursor: str | None, size: int) -> LogPage:
        """Newest first. A long search stops early, and the next page takes it up again."""
        start, start_index = _read_cursor(cursor)
        found: list[Shown] = []
        searched, following = 0, start
        while rows := read_rows(connection, self._user, following, _ROWS_AT_ONCE, newest_first=True):
            for position, lines in rows:
                for index in reversed(range(min(len(lines), start_index + 1) if position == start else len(lines))):
                    searched += 1
                    if searched > _LINES_SEARCHED_AT_ONCE:
                        return LogPage(found, f"{position}-{index}")
                    if (line := self._visible(lines[index])) and wanted.admits(shown := _shown(line)):
                        if len(found) == size:
                            return LogPage(found, f"{position}-{index}")
                        found.append(shown)
            following = rows[-1][0] - 1
        return LogPage(found, None)

    def file_part(self, connection: Connection, start: int) -> tuple[bytes, int | None]:
        """Some of the log, oldest first and as QuickFIX writes one; and where the next part starts."""
        rows = read_rows(connection, self._user, start, _ROWS_AT_ONCE, newest_first=False)
        visible = (self._visible(line) for _, lines in rows for line in lines)
        return _as_file(line for line in visible if line), rows[-1][0] + 1 if rows else None

    def _visible(self, line: Line) -> Line | None:
        if self._role in ADMIN:
            return for_administrator(line)
        # What was sent to a user in another role, such as a drop copy, is no longer theirs to read.
        return line if self._role in COMPLIANCE or line.role in ("", self._role) else None


def _read_cursor(cursor: str | None) -> tuple[int, int]:
    if cursor is None:
        return NEVER, 0
    if not (found := _CURSOR.fullmatch(cursor)):
        raise invalid("cursor", "This is not a page of the log. Go back to its first page.")
    return int(found[1]), int(found[2])


def _shown(line: Line) -> Shown:
    text = line.data.replace(b"\x01", b"|").decode(errors="backslashreplace")
    is_message = line.kind not in _OTHER_NAMES
    return Shown(
        at=line.at,
        direction={"garbled": "in", "note": ""}.get(line.kind, line.kind),
        name=type_name(line.data) if is_message else _OTHER_NAMES[line.kind],
        number=first_value(line.data, Tag.MSG_SEQ_NUM)[:18] if is_message else "",
        text=_UNPRINTABLE.sub(lambda found: f"\\x{ord(found[0]):02x}", text),
        is_session=not is_message or first_value(line.data, Tag.MSG_TYPE) in SESSION_TYPES,
        is_problem=not is_message or is_reject(line.data),
    )


def _as_file(lines: Iterable[Line]) -> bytes:
    """A line break in a value becomes a space, so that no value can pass for a line of the log."""
    return b"".join(
        b"%b : %b\n" % (timestamp(line.at).encode(), line.data.replace(b"\r", b" ").replace(b"\n", b" "))
        for line in lines
        if line.kind != "note" and line.data
    )
