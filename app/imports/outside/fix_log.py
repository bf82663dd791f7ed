"""A FIX engine's log, or a drop copy, as a source of the same messages as CME's audit trail."""

import re
import sqlite3
from collections.abc import Iterator
from pathlib import Path

from msgspec.structs import replace

from app.core.records.outside import OutsideCross
from app.core.refusals import Refused, invalid
from app.core.times import SECOND
from app.desk.background import Progress
from app.imports.outside.fix.meaning import Interpreter
from app.imports.outside.fix.passwords import sha256_without_passwords
from app.imports.outside.fix.scanning import Damaged, Scanner
from app.imports.outside.fix.table import LogTable
from app.imports.outside.fix.text import MESSAGE_START, blocks, encoding_of
from app.imports.outside.fix.tickets import DeskTickets
from app.imports.runs import sha256_of
from app.text.counts import counted

_LOOKED_AT = 1024 * 1024
_DAMAGED_LOGON = re.compile(r"(?:[\x01|;^]|\^A)(?:35=A|96=|554=|925=)")
# A table, a chat or a mail may quote a message, and CME's definitions are written as messages.
_ANOTHER_FORMAT = re.compile(
    r"""PK\x03\x04 | \x1f\x8b | \xd0\xcf\x11\xe0
    | \W{0,4}<(?:\?xml|[a-z]+[ >])
    | (?:from|to|date|subject|received|return-path|delivered-to|message-id|mime-version|content-type|x-[\w-]+):
    | (?:[^=\n]*\n){0,5}[^=\n]*(?:cross[ _]?id|participants|started[ _]at)"?[ ]*[,;|\t\r\n]""",
    re.IGNORECASE | re.VERBOSE,
)
_TYPES = re.compile(r"(?<![0-9])35=(\w+)")


def is_fix_log(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(_LOOKED_AT).decode(encoding_of(path), errors="replace")
    if _ANOTHER_FORMAT.match(start[:8192]) or not (MESSAGE_START.search(start) or _DAMAGED_LOGON.search(start)):
        return False
    return set(_TYPES.findall(start)) != {"d"}


def kept_sha256(path: Path) -> str:
    """The hash of a file of crosses as it is kept. With a log's own, its password could be found by guessing."""
    try:
        return sha256_without_passwords(path) if is_fix_log(path) else sha256_of(path)
    except Refused:
        return sha256_of(b"")  # it cannot be decoded, so nothing of it will be kept


class FixLog:
    def __init__(self, scratch: sqlite3.Connection, notes: list[str]) -> None:
        self._notes = notes
        self._table = LogTable(scratch)
        self._tickets = DeskTickets(scratch, self._table)
        self._has_corrections = False
        self.messages = 0

    def read(self, path: Path, encoding: str | None, progress: Progress) -> Iterator[Damaged]:
        """Fills the table of messages, and yields what could not be read. The log must have no password left."""
        try:
            b"8".decode(encoding or "utf-8", errors="ignore")
        except LookupError:
            raise invalid("encoding", f"“{encoding}” is not an encoding.") from None
        scanner, interpreter = Scanner(encoding_of(path), encoding), Interpreter()
        progress.begin("Reading the file")
        for found in scanner.messages(blocks(path, progress)):
            self.messages += 1
            if isinstance(found, Damaged):
                yield found
                continue
            try:
                for row in interpreter.rows(found):
                    self._table.add(row)
            except Refused as refused:
                yield Damaged(found.line, str(refused))
        if scanner.remarks:
            where = f"The first is line {scanner.first_remark:,}."
            self._notes.append(f"Left out: {counted(scanner.remarks, 'line')} of remarks, with no message. {where}")
        for what, count in interpreter.left_out.items():
            self._notes.append(f"Left out, as no part of a cross: {what} ({count:,}).")
        self._settle(progress)

    def completed(self, cross: OutsideCross, file: str) -> OutsideCross:
        """With what only a log can tell: a desk's first step, and corrections."""
        cross = self._tickets.with_first_step(cross, file)
        return self._corrected(cross) if self._has_corrections else cross

    def _settle(self, progress: Progress) -> None:
        table = self._table
        progress.begin("Matching reports to orders", 5)
        table.close()
        progress.step()
        if repeats := table.drop_repeats():
            self._notes.append(f"Left out: {counted(repeats, 'message')} that the log has twice, as after a resend.")
        progress.step()
        for session, lead, on_desk in table.align_clocks():
            differs = f"{abs(lead) / SECOND:.1f} seconds {'ahead of' if lead > 0 else 'behind'}"
            used = "The venue's is used." if on_desk else "The firm's is used."
            self._notes.append(f"In session {session} the venue's clock is {differs} the firm's. {used}")
        progress.step()
        table.complete_requests()
        table.add_unseen_requests()
        self._tickets.move_to_execution()
        if self._tickets.never_crossed:
            tickets = counted(self._tickets.never_crossed, "ticket")
            self._notes.append(f"Left out: {tickets} that a desk had not crossed by the end of the log.")
        progress.step()
        table.copy_to_messages()
        self._has_corrections = any(table.rows("kind = 'correction' LIMIT 1"))
        progress.step()

    def _corrected(self, cross: OutsideCross) -> OutsideCross:
        """A venue corrects a price. A desk moves a side to another account."""
        for event in cross.events:
            if event.kind != "answer":
                continue
            for correction, context in self._table.corrections(event.line, event.at):
                if correction.quantity not in (None, cross.quantity):
                    continue  # it is of a part, so the cross's own terms stand
                if not context.on_desk:
                    cross = replace(cross, price=correction.price or cross.price)
                elif correction.side == "buy":
                    cross = replace(cross, buyer=correction.account)
                else:
                    cross = replace(cross, seller=correction.account)
        return cross
