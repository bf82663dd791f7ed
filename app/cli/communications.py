"""`import communications` and `import contacts`. The engine has no part in them, so they work while a server runs."""

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from app.cli.import_runs import committing, logged, rereadable, running, tell_of_earlier_runs
from app.cli.options import OPERATOR, note, record, reporting
from app.core.refusals import invalid
from app.imports.options import Options

if TYPE_CHECKING:
    from app.desk.background import Progress
    from app.desk.writer import Writer
    from app.imports.communications.intake import Report
    from app.imports.contacts import ContactsReport
    from app.store.database import Database


def load_communications(
    path: Path,
    name: str,
    options: Options,
    writer: "Writer",
    progress: "Progress",
    tell: Callable[[str], None] = lambda _fault: None,
) -> "Report":
    """Stores one file. It is refused if it is no file of communications; lesser faults are in the report."""
    from app.imports.communications.intake import store
    from app.imports.intake import Intake
    from app.imports.runs import new_run, sha256_of

    intake = Intake(path, name, options, OPERATOR, writer.clock.now(), storing=True)
    run = new_run("communications", name, sha256_of(path), options, OPERATOR, intake.now)
    with running(writer.database, run), committing(writer) as commit:
        report = store(intake, run, writer.database, progress, commit, tell)
    tell_of_earlier_runs(writer.database, run, report.completed_earlier)
    return report


def load_contacts(path: Path, options: Options, database: "Database", *, dry_run: bool = False) -> "ContactsReport":
    """Stores one table of contacts, or refuses all of it."""
    from app.desk.clock import wall_time
    from app.imports.contacts import plan_contacts, store_contacts
    from app.imports.sources import MAX_FILE_BYTES

    with path.open("rb") as file, database.reading() as connection:
        report = plan_contacts(file.read(MAX_FILE_BYTES + 1), options, OPERATOR, wall_time(), connection)
    if not dry_run:
        store_contacts(report, OPERATOR, database, partial(record, database))
    return report


def match_conversations_again(database: "Database") -> None:
    """After an import that may have added a customer, an account or a user whom a conversation names."""
    from app.imports.communications.rematching import rematching_steps
    from app.text.counts import counted

    if appeared := sum(record(database, step) for step in rematching_steps(database, OPERATOR)):
        note(f"{counted(appeared, 'conversation')} from earlier files can now be matched to a customer.")


def import_communications(file: Path, options: Options, writer: "Writer", dry_run: bool) -> None:
    from app.imports.communications.intake import preview
    from app.imports.intake import Intake
    from app.text.counts import counted
    from app.text.file_names import safe_file_name

    name = safe_file_name(file.name)

    def tell(fault: str) -> None:
        print(f"{name}: {fault}", file=sys.stderr)

    with rereadable(file) as path, reporting() as progress, logged("communications", dry_run) as result:
        if dry_run:
            intake = Intake(path, name, options, OPERATOR, writer.clock.now(), storing=False)
            report = preview(intake, writer.database, progress, tell)
        else:
            report = load_communications(path, name, options, writer, progress, tell)
        result.counts = report.counts
    for each in report.notes:
        note(each)
    if report.is_unreadable:
        raise invalid("file", f"Nothing in {name} could be read, so nothing was imported.")
    if report.unmatched:
        advice = "Match them under Communications, Unmatched contacts, or with `crossdesk import contacts`."
        note(f"The desk has {counted(report.unmatched, 'unmatched contact')}. {advice}")
    print(report.tally)
    if report.unread:
        raise invalid("file", f"{counted(report.unread, 'part')} of {name} could not be used. Each is named above.")


def import_contacts(file: Path, options: Options, writer: "Writer", dry_run: bool) -> None:
    with logged("contacts", dry_run) as result:
        report = load_contacts(file, options, writer.database, dry_run=dry_run)
        result.counts = report.counts
    for each in report.notes:
        note(each)
    print(report.tally)
