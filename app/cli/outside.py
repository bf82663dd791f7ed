"""`import outside-crosses`. The engine has no part in it, so it also works while a server runs."""

import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from app.cli.options import OPERATOR, record, reporting
from app.core.refusals import invalid
from app.core.times import iso
from app.imports.options import Options

if TYPE_CHECKING:
    from app.desk.writer import Writer


def import_outside(file: Path, options: Options, writer: "Writer", dry_run: bool) -> None:
    from app.compliance.records import safe_file_name
    from app.imports.outside.intake import Faults, Intake, Report, read_file, store_part

    leading = not dry_run and writer.recover() is not None
    with _rereadable(file) as path, reporting() as progress:
        intake = Intake(path, safe_file_name(file.name), options, OPERATOR, writer.clock.now(), not dry_run)
        for part in read_file(intake, writer.database, progress):
            if isinstance(part, Report):
                report = part
            elif isinstance(part, Faults):
                print(*part.lines, sep="\n", file=sys.stderr)
            elif leading:
                writer.perform(partial(store_part, OPERATOR, part), "command_line")
            else:
                record(writer.database, partial(store_part, OPERATOR, part))
    if leading:
        writer.lease.release()
    if report.missing:
        reason = f"Nothing was imported. As {report.layout}, the file lacks {', '.join(report.missing)}."
        raise invalid("file", f"{reason} Match its own (--column): {', '.join(report.unused)}.")
    lacking = [f"It has no column {', '.join(report.lacking)}. If one has another name, match it (--column)."]
    for note in report.notes + (lacking if report.lacking else []):
        print(f"Note: {note}", file=sys.stderr)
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


@contextmanager
def _rereadable(file: Path) -> Iterator[Path]:
    """A pipe can be read only once."""
    if file.is_file():
        yield file
        return
    with file.open("rb") as source, TemporaryDirectory(prefix="crossdesk-") as folder:
        with (Path(folder) / "copy").open("wb") as copy:
            shutil.copyfileobj(source, copy)
        yield Path(folder) / "copy"
