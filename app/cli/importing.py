"""`import`."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Literal

import typer

from app.cli.options import OPERATOR, Data, DatabaseUrl, Rulebooks, opened, reporting
from app.core.refusals import Refused, invalid
from app.imports.options import LEAVE_OUT, UNUSED, Choices, ImportKind, Options
from app.text.times import DateOrder

_PREVIEW_ROWS = 20
Several = list[str] | None


def import_file(
    kind: ImportKind,
    file: Path,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Preview, and change nothing.")] = False,
    zone: Annotated[str | None, typer.Option(help="The zone of times that name none, such as America/Chicago.")] = None,
    date_order: Annotated[DateOrder | None, typer.Option(help="How to read 03/04/2025.")] = None,
    decimal: Annotated[Literal["point", "comma"] | None, typer.Option(help="The decimal mark in 1,234.")] = None,
    encoding: Annotated[str | None, typer.Option(help="For a CSV that is not UTF-8, UTF-16 or Windows-1252.")] = None,
    sheet: Annotated[str | None, typer.Option(help="The sheet to use, if several fit.")] = None,
    column: Annotated[Several, typer.Option(metavar="HEADING=COLUMN", help="Match one of its columns to ours.")] = None,
    ignore_column: Annotated[Several, typer.Option(metavar="HEADING", help="Dismiss one of its columns.")] = None,
    value: Annotated[
        Several, typer.Option(metavar="COLUMN:THEIRS=OURS", help="Match one of its values to ours, or to skip.")
    ] = None,
    fixed: Annotated[Several, typer.Option("--set", metavar="COLUMN=VALUE", help="For a column that it lacks.")] = None,
    data: Data = None,
    database: DatabaseUrl = None,
    rulebooks: Rulebooks = None,
) -> None:
    """Import a CSV, xlsx, xls or ods file: all of its rows, or none."""
    from app.compliance.records import safe_file_name
    from app.desk.clock import SteadyClock
    from app.desk.writer import Request, Writer
    from app.imports.plan import Upload, plan_import, summary
    from app.imports.sources import MAX_FILE_BYTES
    from app.rulebooks import load_rulebooks

    books, clock, options = (
        load_rulebooks(rulebooks),
        SteadyClock(),
        Options(zone, date_order, decimal, encoding, sheet, _choices(column, ignore_column, value, fixed)),
    )
    with file.open("rb") as source:
        content = source.read(MAX_FILE_BYTES + 1)
    with opened(data, database) as store, reporting() as progress:
        upload = Upload(kind, safe_file_name(file.name), content, options, OPERATOR, clock.now())
        plan = plan_import(upload, books, store, progress)
        if plan.errors:
            raise invalid("file", "\n  ".join([f"Nothing was imported from {file}.", *plan.errors]))
        for note in plan.notes:
            print(f"Note: {note}", file=sys.stderr)
        if dry_run:
            for each in plan.records[:_PREVIEW_ROWS]:
                print("  " + " | ".join(summary(each).values()))
        elif plan.records:
            writer = Writer(store, books, clock)
            if writer.recover() is None:
                reason = "A server is running on this data, and only it may write. Nothing was imported."
                raise Refused("unavailable", reason, "Use the Import page in the browser, or stop the server first.")
            for command in plan.commands(progress):
                if refusal := writer.execute([Request(OPERATOR, command, "command_line")])[0][0].refusal:
                    raise Refused.of(refusal)
            writer.lease.release()
    done = "Would import" if dry_run else "Imported"
    what = kind[:-1] if len(plan.records) == 1 else kind
    print(f"{done} {len(plan.records):,} {what}; {plan.already_there:,} already on file.")


def _choices(columns: Several, ignored: Several, values: Several, fixed: Several) -> Choices:
    def pairs(flag: str, texts: Several, form: str, *, from_the_end: bool = True) -> Iterator[tuple[str, str]]:
        for text in texts or ():
            left, equals, right = text.rpartition("=") if from_the_end else text.partition("=")
            if not (equals and left.strip() and right.strip()):
                raise invalid(flag, f"{flag} takes {form}.")
            yield left.strip(), right.strip()

    matched: dict[str, dict[str, str]] = {}
    for theirs, ours in pairs("--value", values, "COLUMN:THEIRS=OURS, such as method:Verbal=oral"):
        column, _, text = theirs.partition(":")
        matched.setdefault(column, {})[text.strip()] = LEAVE_OUT if ours == "skip" else ours
    return Choices(
        dict(pairs("--column", columns, "HEADING=COLUMN, such as 'Client Name=owner'"))
        | dict.fromkeys(ignored or (), UNUSED),
        matched,
        dict(pairs("--set", fixed, "COLUMN=VALUE, such as method=written", from_the_end=False)),
    )
