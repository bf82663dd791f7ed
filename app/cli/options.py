"""Options that several commands share."""

import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from app.core.refusals import invalid

if TYPE_CHECKING:
    from app.desk.background import Progress
    from app.store.database import Database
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
    data: Path | None, url: str | None, default: Path = DEFAULT_DATA, *, create: bool = True
) -> Iterator["Database"]:
    from app.store.database import Database

    if data and url:
        data_is_ambient = data == Path(os.environ.get("CROSSDESK_DATA", "\0"))
        if data_is_ambient == (url == os.environ.get("CROSSDESK_DATABASE")):
            raise invalid("", "Give --data or --database, not both.")
        url = url if data_is_ambient else None  # a flag outranks a variable
    with closing(Database.at_url(url, create) if url else Database.in_folder(data or default, create)) as database:
        yield database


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
