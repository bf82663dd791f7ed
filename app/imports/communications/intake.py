"""Reads a file of communications and stores it in small parts. Storing it twice doubles nothing.

The file itself is not kept, since it also holds conversations that involve no customer.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial

from msgspec import Struct
from msgspec.structs import replace
from sqlalchemy import Connection

from app.core.records.contacts import Line, Speaker
from app.core.records.imports import ImportRun
from app.core.reference.directory import Directory
from app.core.refusals import Refused
from app.core.times import HOUR, iso
from app.desk.background import Progress
from app.imports.communications.events import Conversation, Fault, LeftOut
from app.imports.communications.rematching import rematching_steps
from app.imports.communications.sources import TABLE, read_conversations, recognise
from app.imports.communications.storing import Batch, Counts, Incoming, short_hash
from app.imports.intake import SHOWN_FAULTS, Commit, Intake, is_fault_of_file
from app.imports.log import ImportCounts
from app.imports.runs import begin_run, finish_dated_run, refuse_run
from app.store.archive_index import Indexed, count_unmatched
from app.store.contacts import load_directory
from app.store.database import Database
from app.store.import_runs import get_run
from app.store.journal import Ledger
from app.text.counts import counted

# A chat's lines count too, so that neither a commit nor memory grows with the length of the chats.
_RECORDS_A_PART = 500
_CHARACTERS_A_RECORD = 1000
_LONGEST_KEY = 150


class Part(Struct):
    """Some of the file, as it was read."""

    layout: str
    conversations: list[Incoming] = []
    faults: list[Fault] = []
    left_out: dict[str, int] = {}
    notes: list[str] = []


class Report(Struct):
    stored: bool
    layout: str = ""
    read: int = 0
    new: int = 0
    completed: int = 0
    already_there: int = 0
    without_customer: int = 0
    left_out: dict[str, int] = {}  # by reason
    unread: int = 0
    unmatched: int = 0  # contacts on the desk, from any file
    faults: list[str] = []  # the first of them
    notes: list[str] = []
    completed_earlier: bool = False
    hours: set[int] = set()  # in which a conversation began or a line of a chat was written, counted from 1970

    @property
    def counts(self) -> ImportCounts | None:
        if self.is_unreadable:
            return None
        return ImportCounts(
            new=self.new,
            changed=self.completed,
            already_on_file=self.already_there,
            not_used=self.unread,
        )

    @property
    def is_unreadable(self) -> bool:
        return self.unread > 0 and not self.read and not self.left_out

    @property
    def tally(self) -> str:
        parts = [
            f"{'Imported' if self.stored else 'Would import'} {counted(self.new, 'communication')} ({self.layout})"
        ]
        parts.append(f"{self.already_there:,} already on file")
        if self.completed:
            parts.append(f"{self.completed:,} on file {'and added to' if self.stored else 'with more to add'}")
        parts.append(f"{self.without_customer:,} with no known customer, not kept")
        parts += [f"{count:,} left out ({reason})" for reason, count in self.left_out.items()]
        return "; ".join(parts) + "."

    def add(self, part: Part, counts: Counts) -> list[str]:
        """Returns the part's faults, in words."""
        self.layout = part.layout
        self.read += len(part.conversations)
        for each in part.conversations:
            self.hours.add(each.conversation.started_at // HOUR)
            self.hours.update(line.at // HOUR for line in each.lines)
        self.new += counts.new
        self.completed += counts.completed
        self.already_there += counts.already_there
        self.without_customer += counts.without_customer
        self.left_out = dict(Counter(self.left_out) + Counter(part.left_out))
        self.notes += part.notes
        faults = [*part.faults, *(Fault(line, text) for line, text in counts.faults)]
        worded = [_worded(each) for each in sorted(faults, key=lambda each: each.line)]
        self.unread += len(worded)
        self.faults += worded[: SHOWN_FAULTS - len(self.faults)]
        return worded


def read_file(intake: Intake, _database: Database, progress: Progress) -> Iterator[Part]:
    layout = recognise(intake.path, intake.options) or TABLE
    is_typed = layout == TABLE
    notes: list[str] = []
    part, size = Part(layout), 0
    progress.begin("Reading the file")
    for event in read_conversations(intake.path, intake.options, progress, notes):
        if isinstance(event, LeftOut):
            part.left_out[event.reason] = part.left_out.get(event.reason, 0) + 1
            continue
        size += 1
        if isinstance(event, Fault):
            part.faults.append(event)
        elif fault := _in_the_future(event, intake.now):
            part.faults.append(fault)
        else:
            part.conversations.append(_incoming(event, intake, is_typed))
            size += len(event.lines) // 10 + len(event.text) // _CHARACTERS_A_RECORD
        if size >= _RECORDS_A_PART:
            yield part
            part, size = Part(layout), 0
    part.notes = notes
    yield part


def preview_part(intake: Intake, directory: Directory, part: Part, connection: Connection) -> Counts:
    batch = Batch(connection, directory, intake.now, replacing=intake.options.update)
    batch.add(part.conversations)
    return batch.counts


def store_part(intake: Intake, directory: Directory, part: Part, ledger: Ledger) -> Counts:
    batch = Batch(ledger.connection, directory, ledger.now, replacing=intake.options.update)
    batch.add(part.conversations)
    batch.write(ledger, intake.user)
    return batch.counts


def end_with_report(run: ImportRun, report: Report, ledger: Ledger) -> None:
    report.unmatched = count_unmatched(ledger.connection)
    if report.is_unreadable:
        refuse_run(run.id, "Nothing in the file could be read.", ledger)
        return
    counted_run = replace(get_run(ledger.connection, run.id), rows=report.read)
    report.completed_earlier = finish_dated_run(counted_run, report.hours, report.unread, ledger)


def end_with_refusal(run: ImportRun, report: Report, refused: Refused, ledger: Ledger) -> None:
    """A fault of the file ends the run, if it was found before anything was stored. Anything else interrupts it."""
    if is_fault_of_file(refused) and not (report.new or report.completed):
        refuse_run(run.id, refused.refusal.detail, ledger)


def preview(intake: Intake, database: Database, progress: Progress, tell: Callable[[str], None]) -> Report:
    report = Report(stored=False)
    with database.reading() as connection:
        directory = load_directory(connection)
        for part in read_file(intake, database, progress):
            for fault in report.add(part, preview_part(intake, directory, part, connection)):
                tell(fault)
    return report


def store(
    intake: Intake, run: ImportRun, database: Database, progress: Progress, commit: Commit, tell: Callable[[str], None]
) -> Report:
    """`tell` hears of each fault, of which the report has only the first."""
    report = Report(stored=True)
    with database.reading() as connection:
        directory = load_directory(connection)
    commit(partial(begin_run, run))
    try:
        for part in read_file(intake, database, progress):
            for fault in report.add(part, commit(partial(store_part, intake, directory, part))):
                tell(fault)
    except Refused as refused:
        commit(partial(end_with_refusal, run, report, refused))
        raise
    # A contact may have been matched while the file was read.
    for step in rematching_steps(database, intake.user):
        commit(step)
    commit(partial(end_with_report, run, report))
    return report


def _incoming(read: Conversation, intake: Intake, is_typed: bool) -> Incoming:
    speakers = [Speaker(tuple(each.contacts), each.name, is_typed) for each in read.participants]
    # Two brokers can each have given a communication the same id.
    key = f"{read.id}\n{read.broker}" if read.broker else read.id
    indexed = Indexed(
        key=key if len(key) <= _LONGEST_KEY else short_hash(key),
        id=read.id,
        started_at=read.started_at,
        channel=read.channel,
        reference=read.reference or f"{intake.name}, line {read.line}",
        speakers=tuple(dict.fromkeys(each for each in speakers if each.contact)),
        imported_by=intake.user,
        kind=read.kind,
        ended_at=read.ended_at,
        agreed_at=read.agreed_at,
        symbol=read.symbol or None,
        broker=read.broker or None,
        is_chat=bool(read.lines),
        has_text=bool(read.lines or read.text),
    )
    lines = tuple(Line(each.at, speakers[each.speaker], each.text) for each in read.lines)
    return Incoming(read.line, indexed, lines, read.text)


def _in_the_future(read: Conversation, now: int) -> Fault | None:
    last = max(read.started_at, read.ended_at or 0, read.agreed_at or 0)
    if last <= now:
        return None
    return Fault(read.line, f"{iso(last)} is in the future. Check the time and its zone (--zone).")


def _worded(fault: Fault) -> str:
    column = f", column {fault.column}" if fault.column else ""
    return f"Line {fault.line}{column}: {fault.text}"
