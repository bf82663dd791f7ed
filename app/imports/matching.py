"""How a file's columns and values were matched to ours, and what is left for its owner to settle."""

import hashlib

from msgspec import Struct
from msgspec.structs import replace
from sqlalchemy import Connection

from app.imports.columns import squeeze
from app.imports.options import Choices, ImportKind
from app.store.unjournalled import read_unjournalled, write_unjournalled


class Heading(Struct):
    label: str  # the heading, or where that is blank or repeated, its column's letter too
    name: str | None  # ours; UNUSED if it was dismissed
    suggested: str = ""
    sample: str = ""
    doubt: str = ""  # what it may hold, if it can be neither used nor passed over


class Value(Struct):
    column: str
    text: str
    offered: list[str]
    chosen: str
    suggested: str


class Matching(Struct):
    choices: Choices = Choices()
    headings: list[Heading] = []
    missing: list[str] = []
    values: dict[str, Value] = {}
    remembered: bool = False

    @property
    def unmet_values(self) -> list[tuple[str, str, str]]:
        """Choices that this reading had no use for. They stay, for the next reading and the next file."""
        met = {(each.column, each.text.casefold()) for each in self.values.values()}
        chosen = ((column, *pair) for column, pairs in self.choices.values.items() for pair in pairs.items())
        return [each for each in chosen if (each[0], each[1].casefold()) not in met]

    @property
    def unsettled(self) -> bool:
        names = [each.name for each in self.headings if each.name and each.name[0] != "("]
        values = any(not each.chosen for each in self.values.values())
        return bool(self.missing or values or len(set(names)) < len(names) or any(each.doubt for each in self.headings))


def layout_of(headings: list[str]) -> str:
    return hashlib.sha256("\n".join(map(squeeze, headings)).encode()).hexdigest()[:16]


def remembered_choices(connection: Connection, kind: ImportKind, layout: str) -> Choices | None:
    return read_unjournalled(connection, f"import choices:{kind}:{layout}", Choices)


def remember_choices(connection: Connection, kind: ImportKind, choices: Choices) -> None:
    """A fixed date or proof was true of that one file, and is asked for afresh."""
    lasting = {name: text for name, text in choices.fixed.items() if not name.endswith("_at") and name != "evidence"}
    made = choices.columns or choices.values or lasting
    write_unjournalled(
        connection, f"import choices:{kind}:{choices.layout}", replace(choices, fixed=lasting) if made else None
    )
