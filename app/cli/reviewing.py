"""`review`. The engine has no part in it, so it also works while a server runs."""

import os
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from app.cli.import_runs import committing, running
from app.cli.options import OPERATOR, Rulebooks, opened, reporting
from app.core.refusals import Refused, invalid
from app.imports.options import Options
from app.text.times import DateOrder

if TYPE_CHECKING:
    from app.compliance.evidence.folder_review import FolderReview
    from app.imports.folder.files import File, Outcome
    from app.imports.log import ImportResult
    from app.store.database import Database

ALL_MET, NOT_ALL_MET, NOT_READ = 0, 1, 2
DEFAULT_REPORT = Path("crossdesk-review.html")


def review(
    folder: Path,
    zone: Annotated[
        str | None, typer.Option(help="The time zone of times that do not give one, such as America/Chicago.")
    ] = None,
    report: Annotated[Path, typer.Option(metavar="FILE", help="Where to write the report.")] = DEFAULT_REPORT,
    csv: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write the verdicts as CSV.")] = None,
    firm: Annotated[str | None, typer.Option(metavar="NAME", help="The firm's name. A desk keeps it.")] = None,
    date_order: Annotated[DateOrder | None, typer.Option(help="How to read 03/04/2025.")] = None,
    update: Annotated[
        bool, typer.Option("--update", help="Update records that are on file with other details.")
    ] = False,
    data: Annotated[Path | None, typer.Option(metavar="DIR", help="Keep it all in this SQLite data folder.")] = None,
    database: Annotated[str | None, typer.Option(metavar="URL", help="Keep it all in this PostgreSQL.")] = None,
    rulebooks: Rulebooks = None,
) -> None:
    """Judge the crosses in a folder of the firm's own files, and write a report.

    Exits with 0 if all are Met, 1 if any is not, and 2 if a file could not be read. Nothing is kept unless --data or
    --database is given here: their environment variables do not count.
    """
    from app.compliance.evidence.cross_exports import imported_csv
    from app.compliance.evidence.folder_review import review_crosses
    from app.compliance.records.firm import checked_firm_name, set_firm_name
    from app.desk.clock import SteadyClock, wall_time
    from app.desk.writer import Writer
    from app.imports.folder.files import File, Outcome, checked_zone
    from app.imports.folder.loading import Folder, import_folder
    from app.rulebooks import load_rulebooks
    from app.text.encodings import storable
    from app.web.compliance.folder_report import in_reading_order, report_html

    with _failing_with_2():
        options = Options(checked_zone(zone), date_order, update=update)
        checked_firm_name(firm or "")
        books, listed = load_rulebooks(rulebooks), _list_folder(folder)
        files = [each for each in listed if isinstance(each, File)]
        _check_targets(report, csv, files)
        with _store(data, database) as store, reporting() as progress:
            with committing(Writer(store, books, SteadyClock())) as commit:
                if firm is not None:
                    commit(partial(set_firm_name, OPERATOR, firm))
                wanted = Folder(files, options, books, OPERATOR, wall_time())
                ended = _log if data or database else _ignore
                outcomes, keys = import_folder(wanted, store, commit, partial(running, store), progress, ended)
            verdicts = review_crosses(keys, books, store, progress)
        outcomes = in_reading_order(outcomes + [each for each in listed if isinstance(each, Outcome)])
        _summarise(outcomes, verdicts)
        with report.open("w", encoding="utf-8") as page:
            name = storable(folder.resolve().name)
            page.writelines(report_html(name, outcomes, verdicts, options.zone or "UTC", wall_time()))
        if csv:
            with csv.open("wb") as table:
                table.writelines(imported_csv(each.row for each in verdicts.crosses))
        _say(f"The report is {report}.")
    if any(each.is_trouble for each in outcomes):
        raise typer.Exit(NOT_READ)
    raise typer.Exit(NOT_ALL_MET if verdicts.exceptions else ALL_MET)


@contextmanager
def _failing_with_2() -> Iterator[None]:
    """Other commands fail with 1, which here would say that the crosses had been judged."""
    from app.store.errors import describe

    try:
        yield
    except Exception as error:
        if os.environ.get("CROSSDESK_DEBUG") and not isinstance(error, Refused):
            raise
        print(f"crossdesk: {error if isinstance(error, Refused) else describe(error)}", file=sys.stderr)
        raise typer.Exit(NOT_READ) from None


def _list_folder(folder: Path) -> "list[File | Outcome]":
    from app.imports.folder.files import files_in

    if not folder.is_dir():
        raise invalid("folder", f"{folder} is not a folder." if folder.exists() else f"There is no folder {folder}.")
    if not (listed := list(files_in(folder))):
        raise invalid("folder", f"There is no file in {folder}.")
    return listed


def _check_targets(report: Path, csv: Path | None, files: "list[File]") -> None:
    """Before any work is done, and so that a slip cannot write over one of the firm's files."""
    from app.imports.folder.recognising import is_own_output

    if csv and csv.resolve() == report.resolve():
        raise invalid("--csv", "--report and --csv name the same file.")
    for flag, target in (("--report", report), ("--csv", csv)):
        if target is None:
            continue
        if target.is_dir() or not target.parent.is_dir():
            raise invalid(flag, f"{flag} takes a file in a folder that exists, and {target} is not one.")
        if target.is_file() and any(target.samefile(each.path) for each in files) and not is_own_output(target):
            raise invalid(flag, f"{flag} would write over {target}, which is one of the folder's files.")


def _store(data: Path | None, url: str | None) -> AbstractContextManager["Database"]:
    from app.store.copies import empty_store

    if data and url:
        raise invalid("", "Give --data or --database, not both.")
    return opened(data, url) if data or url else empty_store()


def _log(result: "ImportResult") -> None:
    from app.cli.logs import logging_imports
    from app.imports.log import log_import

    with logging_imports():
        log_import(result, "command_line")


def _ignore(_result: "ImportResult") -> None:
    """What goes into a throw-away store is not logged."""


def _summarise(outcomes: list["Outcome"], verdicts: "FolderReview") -> None:
    from app.cli.review_summary import summary_lines

    for line in summary_lines(outcomes, verdicts):
        _say(line)
    for outcome in outcomes:
        for fault in outcome.faults:
            _say(f"crossdesk: {outcome.name}: {fault}", is_error=True)


def _say(line: str, *, is_error: bool = False) -> None:
    """A file's text must not move the terminal's cursor, or begin a line of its own."""
    shown = "".join(each if each.isprintable() else " " for each in line)
    print(shown, file=sys.stderr if is_error else sys.stdout)
