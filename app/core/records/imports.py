"""The publication of an imported file, and how far each import got."""

from typing import Literal

from msgspec import Struct

RunStatus = Literal[
    "running",
    "interrupted",  # its process is gone, and an alert says so
    "finished",
    "refused",  # nothing was stored, and whoever began it was told why
    "completed_later",  # by another import of the same file
    "given_up",  # by a compliance officer, with a note
]


class Import(Struct, frozen=True, tag="import"):
    batch: str
    kind: str
    file_name: str
    rows: int
    user: str
    at: int


class ImportRun(Struct, frozen=True, tag="import_run", omit_defaults=True):
    """One attempt to store a file. That takes many commits, so its start and its end are both recorded."""

    id: str
    status: RunStatus
    kind: str
    file_name: str
    sha256: str
    user: str
    started_at: int
    from_command_line: bool = False
    update: bool = False
    sheet: str | None = None
    rows: int | None = None  # that it means to have on file; of outside crosses, the crosses, once they are counted
    missing: int | None = None  # of outside crosses alone: how many of those are not stored yet
    note: str = ""  # why it was refused or given up
    # Of a finished file of crosses or communications: the hours, counted from 1970, in which it has records.
    hours: tuple[int, ...] | None = None
    repeated: bool = False  # the same file had been imported before, and that run has the hours

    @property
    def subject(self) -> str:
        """What the file holds, in words."""
        return self.kind.replace("-", " ")

    @property
    def stored(self) -> int | None:
        return None if self.rows is None or self.missing is None else self.rows - self.missing

    def completes(self, earlier: "ImportRun") -> bool:
        """The same bytes are not enough, since other options can read less of them."""
        if (self.kind, self.sha256) != (earlier.kind, earlier.sha256):
            return False
        if earlier.update and not self.update:
            return False
        if self.sheet and earlier.sheet and self.sheet.casefold() != earlier.sheet.casefold():
            return False
        return (self.rows or 0) >= (earlier.rows or 0)
