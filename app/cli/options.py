"""Options that several commands share."""

import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from app.core.refusals import invalid

if TYPE_CHECKING:
    from app.desk.background import Progress
    from app.store.database import Database, Purpose
    from app.store.journal import Ledger

T = TypeVar("T")

OPERATOR = "(command line)"
DEFAULT_DATA = Path("crossdesk-data")

Data = Annotated[Path | None, typer.Option(envvar="CROSSDESK_DATA", metavar="DIR", help="The SQLite data folder.")]
DatabaseUrl = Annotated[
    str | None, typer.Option("--database", envvar="CROSSDESK_DATABASE", metavar="URL", help="A PostgreSQL database.")
]
Rulebooks = Annotated[
    Path | None,
    typer.Option(
        envvar="CROSSDESK_RULEBOOKS", metavar="DIR", help="Rulebook files that add to or replace the shipped ones."
    ),
]


@contextmanager
def opened(
    data: Path | None, url: str | None, default: Path = DEFAULT_DATA, *, purpose: "Purpose" = "create"
) -> Iterator["Database"]:
    from app.store.database import Database

    if data and url:
        data_is_ambient = data == Path(os.environ.get("CROSSDESK_DATA", "\0"))
        if data_is_ambient == (url == os.environ.get("CROSSDESK_DATABASE")):
            raise invalid("", "Give --data or --database, not both.")
        url = url if data_is_ambient else None  # a flag outranks a variable
    with closing(Database.at_url(url, purpose) if url else Database.in_folder(data or default, purpose)) as database:
        if database.upgraded_from:
            note(
                f"Upgraded the data from format {database.upgraded_from} to format {database.version}. "
                "Older releases can no longer open it."
            )
        yield database


@contextmanager
def opened_for_preview(data: Path | None, url: str | None) -> Iterator["Database"]:
    """For a dry run, which neither upgrades a store nor makes one."""
    from app.store.copies import empty_store, in_present_format
    from app.store.database import NoRecords

    with ExitStack() as stack:
        try:
            store = stack.enter_context(opened(data, url, purpose="read"))
        except NoRecords:
            store = stack.enter_context(empty_store())
        yield stack.enter_context(in_present_format(store))


def note(text: str) -> None:
    print(f"Note: {text}", file=sys.stderr)


def record(database: "Database", work: Callable[["Ledger"], T]) -> T:
    """For what the engine has no part in, and so can be journalled while a server runs."""
    from app.desk.clock import wall_time
    from app.store.journal import Ledger

    with database.writing() as connection:
        return work(Ledger(connection, wall_time(), "command_line"))


@contextmanager
def reporting() -> Iterator["Progress"]:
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
