"""The files of a folder, and what became of each."""

from collections.abc import Iterator
from pathlib import Path
from typing import Literal, NamedTuple

from msgspec import Struct

from app.core.market.hours import find_zone
from app.core.refusals import Refused, invalid
from app.imports.log import ImportCounts
from app.store.database import FILE_NAME
from app.text.encodings import storable
from app.text.file_names import safe_file_name

Kind = Literal[
    "products", "accounts", "definitions", "instruments", "consents", "contacts", "communications", "crosses"
]
Status = Literal["read", "partly_read", "not_read", "left_out"]

REPORT_MARK = '<meta name="generator" content="Crossdesk folder review">'
HIDDEN = "It is hidden, or the system's own."

_SYSTEM_NAMES = ("thumbs.db", "desktop.ini", "__macosx")


class File(NamedTuple):
    path: Path
    name: str  # from the top of the folder
    own_name: str  # as it is recorded: without its folders, and harmless in a header or an archive


class Outcome(Struct, kw_only=True):
    name: str
    status: Status
    taken_for: str = ""
    kind: Kind | None = None
    tally: str = ""  # what went in, or why it was left out
    notes: list[str] = []
    faults: list[str] = []
    sha256: str = ""
    counts: ImportCounts | None = None  # if any of it was imported

    @property
    def is_trouble(self) -> bool:
        return self.status in ("partly_read", "not_read")


def left_out(name: str, why: str) -> Outcome:
    return Outcome(name=name, status="left_out", tally=why)


def not_read(name: str, why: str) -> Outcome:
    return Outcome(name=name, status="not_read", faults=[why])


def unopenable(name: str, error: OSError) -> Outcome:
    return not_read(name, f"It could not be opened: {error.strerror or error}.")


def is_hidden(name: str) -> bool:
    """Those that begin with ~$ are a spreadsheet program's locks."""
    return name.startswith((".", "~$")) or name.casefold() in _SYSTEM_NAMES


def files_in(folder: Path) -> Iterator[File | Outcome]:
    """In the order of their names, subfolders included. What will not be read is an outcome already."""
    return _walk(folder, "", {folder.resolve()})


def _walk(folder: Path, prefix: str, seen: set[Path]) -> Iterator[File | Outcome]:
    for path in sorted(folder.iterdir()):
        name = prefix + storable(path.name)
        try:
            if is_hidden(path.name):
                yield left_out(name, HIDDEN)
            elif path.name.startswith(FILE_NAME):
                # Even to open and close it would drop this process's locks on the database.
                yield left_out(name, "It is a desk's own data.")
            elif path.is_file():
                yield File(path, name, safe_file_name(storable(path.name)))
            elif not path.is_dir():
                yield not_read(name, "It is a broken link, or is not an ordinary file.")
            elif path.resolve() in seen:
                yield left_out(name, "It is a link to a folder that is read already.")
            else:
                seen.add(path.resolve())
                yield from _walk(path, f"{name}/", seen)
        except OSError as error:
            yield unopenable(name, error)


def checked_zone(name: str | None) -> str | None:
    """A wrong one is refused at once, even if no file turns out to need it."""
    try:
        return None if name is None else find_zone(name).key
    except Refused:
        raise invalid("zone", f"“{name}” is not a time zone. Give one such as America/Chicago, or UTC.") from None
