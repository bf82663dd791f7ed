"""`import`, `export`, `verify`, `backup` and `restore`."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from app.cli.options import OPERATOR, Data, DatabaseUrl, Rulebooks, opened, record
from app.core.refusals import Refused, invalid
from app.core.times import to_micros
from app.imports.options import ImportKind, Options
from app.text.times import DateOrder

if TYPE_CHECKING:
    from app.desk.background import Progress

_PREVIEW_ROWS = 20
Time = Annotated[str | None, typer.Option(metavar="TIME", help="ISO 8601 with an offset.")]


@contextmanager
def _reporting() -> Iterator["Progress"]:
    """Work that lasts more than two seconds says how far it has got, on standard error."""
    from app.desk.background import Progress

    progress, over = Progress(), threading.Event()

    def report() -> None:
        while not over.wait(2):
            total = f" of {progress.total:,}" if progress.total else ""
            print(f"{progress.stage}: {progress.done:,}{total}", file=sys.stderr)

    threading.Thread(target=report, daemon=True).start()
    try:
        yield progress
    finally:
        over.set()


def import_file(
    kind: ImportKind,
    file: Path,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Preview, and change nothing.")] = False,
    zone: Annotated[str | None, typer.Option(help="The zone of times that name none, such as America/Chicago.")] = None,
    date_order: Annotated[DateOrder | None, typer.Option(help="How to read 03/04/2025.")] = None,
    decimal: Annotated[Literal["point", "comma"] | None, typer.Option(help="The decimal mark in 1,234.")] = None,
    encoding: Annotated[str | None, typer.Option(help="For a CSV that is not UTF-8, UTF-16 or Windows-1252.")] = None,
    sheet: Annotated[str | None, typer.Option(help="The sheet to use, if several fit.")] = None,
    data: Data = None,
    database: DatabaseUrl = None,
    rulebooks: Rulebooks = None,
) -> None:
    """Import a CSV or xlsx file: all of its rows, or none."""
    from app.compliance.records import safe_file_name
    from app.desk.clock import SteadyClock
    from app.desk.writer import Request, Writer
    from app.imports.plan import Upload, plan_import, summary
    from app.imports.sources import MAX_FILE_BYTES
    from app.rulebooks import load_rulebooks

    books, clock, options = (
        load_rulebooks(rulebooks),
        SteadyClock(),
        Options(zone, date_order, decimal, encoding, sheet),
    )
    with file.open("rb") as source:
        content = source.read(MAX_FILE_BYTES + 1)
    with opened(data, database) as store, _reporting() as progress:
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


def export(
    what: Literal["consents", "audit-trail"],
    since: Time = None,
    until: Time = None,
    data: Data = None,
    database: DatabaseUrl = None,
) -> None:
    """Write CSV to standard output. The export is itself recorded."""
    from app.compliance import exports
    from app.compliance.records import note_access
    from app.desk.clock import wall_time
    from app.store.consents import ConsentFilter

    start, end = _moment("--since", since), _moment("--until", until)
    with opened(data, database) as store, _reporting() as progress:
        record(store, lambda ledger: note_access(ledger, OPERATOR, "exported", [f"{what}.csv"]))
        if what == "consents":
            wanted = ConsentFilter(given_since=start, given_until=end)
            chunks = exports.export_consents(wanted, wall_time(), store, progress)
        else:
            chunks = exports.export_audit(start, end, store, progress)
        sys.stdout.buffer.writelines(chunks)
        sys.stdout.buffer.flush()


def verify(
    head: Annotated[
        str | None, typer.Option(help="A head that verify printed earlier. Only this reveals a cut tail.")
    ] = None,
    data: Data = None,
    database: DatabaseUrl = None,
) -> None:
    """Check the journal, the read tables and the attachments. Exits with 1 at the first damage."""
    from app.store import verify as checks
    from app.store.journal import Head

    noted = Head.read(head) if head else None
    with opened(data, database) as store, store.reading() as connection, _reporting() as progress:
        progress.begin("Checking")
        verdict = checks.verify(connection, noted, progress.reach)
    if verdict.damage:
        print(f"DAMAGED. {verdict.damage}")
        raise typer.Exit(1)
    print(f"Intact: {verdict.head.seq} entries." if verdict.head.seq else "There are no records here yet.")
    print(f"Head: {verdict.head}")


def backup(file: Path, data: Data = None, database: DatabaseUrl = None) -> None:
    """Write a consistent copy, attachments included, even while the server runs."""
    from app.store.backup import back_up

    with opened(data, database) as store:
        print(f"Backed up to {file}.\nHead: {back_up(store, file)}")


def restore(file: Path, data: Data = None, database: DatabaseUrl = None) -> None:
    """Verify a backup, and load it into an empty folder or database."""
    from app.store import backup as backups

    with opened(data, database) as store:
        print(f"Restored {file}.\nHead: {backups.restore(file, store)}")


def _moment(flag: str, text: str | None) -> int | None:
    from app.core.fields import Moment
    from app.core.parsing import parse

    try:
        return None if text is None else to_micros(parse(text, Moment))
    except Refused:
        raise invalid(flag, f"{flag} takes an ISO 8601 time with an offset, such as 2026-03-03T00:00:00Z.") from None
