"""Collects what connections hear and say. It is stored a moment later, off the order path and without its secrets."""

import asyncio
import re
from collections import Counter, defaultdict
from functools import partial

from sqlalchemy import Connection

from app.access.credentials import Identity
from app.access.users import list_users
from app.core.times import MINUTE
from app.desk.clock import wall_time
from app.desk.desk import Desk
from app.fix.log.passwords import blanked, may_hold_secret
from app.fix.wire.codec import to_bytes
from app.store import fix_log
from app.store.fix_log import Line
from app.store.journal import Ledger
from app.store.packing import pack
from app.store.variables import in_batches
from app.text.encodings import storable

MAX_REFUSED_A_MINUTE = 30
_REFUSED_LINES = 4
_REFUSED_LINE_BYTES = 1024
_GARBLED_LINE_BYTES = 16 * 1024
_LINES_IN_A_ROW = 500
_MAX_WAITING_ROWS = 2000
_SENDER = re.compile(rb"(?:[\x01|]|\^A)49=([^\x01|^]{1,64})")
_ENDS_WITH_CHECKSUM = re.compile(rb"[^0-9]10=[0-9]{1,3}[^0-9]\s*\Z")


class Recorder:
    def __init__(self, desk: Desk) -> None:
        self._desk = desk
        self.lines: defaultdict[str, list[Line]] = defaultdict(list)
        self._rows: list[tuple[str, bytes]] = []  # packed, and waiting until the desk can store them
        self._dropped: set[str] = set()  # users some of whose rows could not wait
        self._users: set[str] = set()
        self._refused: Counter[str] = Counter()
        self._minute = 0
        self._storing = asyncio.Lock()

    def note(self, user: str, words: str) -> None:
        """An administrator reads these, so they must say nothing of an order."""
        self.lines[user].append(Line(wall_time(), "note", "", to_bytes(words)))

    def add_refused(self, user: str, lines: list[Line]) -> None:
        """Anybody can claim to be a user, so only so much of this is kept."""
        if (minute := wall_time() // MINUTE) != self._minute:
            self._minute, self._refused = minute, Counter()
        self._refused[user] += 1
        if self._refused[user] <= MAX_REFUSED_A_MINUTE:
            for line in lines:
                line.data = line.data[:_REFUSED_LINE_BYTES]
            self.lines[user] += lines
        elif self._refused[user] == MAX_REFUSED_A_MINUTE + 1:
            self.note(user, "More logons were refused in this minute, and are not listed")

    async def store(self) -> None:
        async with self._storing:
            if self.lines:
                lines, self.lines = self.lines, defaultdict(list)
                self._rows += await self._desk.read(partial(self._pack, lines))
            if len(self._rows) > _MAX_WAITING_ROWS:
                self._dropped |= {user for user, _ in self._rows[_MAX_WAITING_ROWS:]}
                del self._rows[_MAX_WAITING_ROWS:]
            if self._rows and self._desk.ready:
                await self._desk.perform(partial(_append, self._rows), "server")
                self._rows = []
                while self._dropped:
                    self.note(self._dropped.pop(), "Some messages could not be stored in this log")

    def _pack(self, lines_by_user: dict[str, list[Line]], connection: Connection) -> list[tuple[str, bytes]]:
        if not self._users.issuperset(lines_by_user):
            self._users = {each.name for each in list_users(connection)}
        rows = []
        for user in self._users.intersection(lines_by_user):
            for lines in in_batches(sorted(lines_by_user[user], key=lambda line: line.at), _LINES_IN_A_ROW):
                if may_hold_secret(b"".join([line.data for line in lines])):
                    for line in lines:
                        line.data = blanked(line.data) if may_hold_secret(line.data) else line.data
                rows.append((user, pack(lines)))
        return rows


class Transcript:
    """One connection's part of the log. Its lines are held back until it is known whose they are."""

    def __init__(self, recorder: Recorder) -> None:
        self._recorder = recorder
        self._user = self._role = ""
        self._before_logon: list[Line] = []
        self._garbled = b""

    def logged_on(self, identity: Identity) -> None:
        self._user, self._role = identity.name, identity.role
        self._recorder.lines[self._user] += self._before_logon

    def received(self, data: bytes, sound: bool) -> None:
        """Garbled pieces are joined, since a password that came in two reads could not be found in the second."""
        if sound:
            self._end_garbled()
            self._add([Line(wall_time(), "in", self._role, data)])
        else:
            self._garbled = (self._garbled + data)[:_GARBLED_LINE_BYTES]
            if _ENDS_WITH_CHECKSUM.search(data[-16:]):
                self._end_garbled()

    def received_if_sound(self, data: bytes, sound: bool) -> None:
        """For a reader that may have begun in the middle of a message, and so in the middle of a password."""
        if sound:
            self.received(data, sound)

    def sent(self, frames: list[bytes]) -> None:
        now, role = wall_time(), self._role
        self._add([Line(now, "out", role, each) for each in frames])

    def note(self, words: str) -> None:
        self._end_garbled()
        self._add([Line(wall_time(), "note", "", to_bytes(words))])

    def close(self) -> None:
        self._end_garbled()
        if not self._user and (sender := _SENDER.search(b"".join(line.data for line in self._before_logon))):
            self._recorder.add_refused(storable(sender[1].decode(errors="replace")), self._before_logon)

    def _end_garbled(self) -> None:
        if self._garbled:
            data, self._garbled = self._garbled, b""
            if data.strip():
                self._add([Line(wall_time(), "garbled", self._role, data)])

    def _add(self, lines: list[Line]) -> None:
        if self._user:
            self._recorder.lines[self._user] += lines
        elif len(self._before_logon) < _REFUSED_LINES:
            self._before_logon += lines


def _append(rows: list[tuple[str, bytes]], ledger: Ledger) -> None:
    for user, packed_lines in rows:
        fix_log.append(ledger.connection, user, packed_lines, wall_time())
