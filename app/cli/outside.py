"""`import outside-crosses`. The engine has no part in it, so it also works while a server runs."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING

from app.cli.import_runs import committing, logged, rereadable, running, tell_of_earlier_runs
from app.cli.options import OPERATOR, note, reporting
from app.core.refusals import invalid
from app.core.times import iso
from app.imports.options import Options

if TYPE_CHECKING:
    from app.desk.background import Progress
    from app.desk.writer import Writer
    from app.imports.intake import Intake
    from app.imports.outside.intake import Report


def import_outside(file: Path, options: Options, writer: "Writer", dry_run: bool) -> None:
    from app.imports.intake import Intake
    from app.imports.outside.counting import preview
    from app.text.file_names import safe_file_name

    with rereadable(file) as path, reporting() as progress, logged("outside-crosses", dry_run) as result:
        intake = Intake(path, safe_file_name(file.name), options, OPERATOR, writer.clock.now(), not dry_run)
        if dry_run:
            report = preview(intake, writer.database, progress, _tell_fault)
        else:
            report = _store(intake, writer, progress)
        result.counts = report.counts
    _tell(report, dry_run)


def _tell_fault(line: str) -> None:
    print(line, file=sys.stderr)


def _store(intake: "Intake", writer: "Writer", progress: "Progress") -> "Report":
    from app.imports.outside.counting import store
    from app.imports.outside.fix_log import kept_sha256
    from app.imports.runs import new_run

    database = writer.database
    run = new_run("outside-crosses", intake.name, kept_sha256(intake.path), intake.options, OPERATOR, intake.now)
    with running(database, run), committing(writer) as commit:
        report, completed = store(intake, run, database, progress, commit, _tell_fault)
    tell_of_earlier_runs(database, run, completed)
    return report


def _tell(report: "Report", dry_run: bool) -> None:
    if report.missing:
        reason = f"Nothing was imported. As {report.layout}, the file lacks {', '.join(report.missing)}."
        raise invalid("file", f"{reason} Match its own (--column): {', '.join(report.unused)}.")
    lacking = [f"It has no column {', '.join(report.lacking)}. If one has another name, match it (--column)."]
    for text in report.notes + (lacking if report.lacking else []):
        note(text)
    if report.unread and report.unread >= report.rows and not report.new:
        raise invalid("file", "No row could be read, so nothing was imported.")
    for each in report.sample if dry_run else ():
        terms = (
            each.cross_id,
            iso(each.crossed_at),
            each.instrument,
            each.buyer,
            each.seller,
            each.quantity,
            each.price,
        )
        print("  " + " | ".join(str(term or "") for term in terms))
    print(report.tally)
    if report.unread:
        raise invalid("file", f"{report.unread:,} of the rows could not be used as they stand. Each is named above.")
