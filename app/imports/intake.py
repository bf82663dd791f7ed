"""What the imports that store a file in small parts have in common."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from app.core.refusals import Refused
from app.imports.options import Options
from app.store.journal import Ledger

MAX_INTAKE_BYTES = 2 * 1024**3
SHOWN_FAULTS = 100

Task = Callable[[Ledger], Any]
Commit = Callable[[Task], Any]  # runs it in a write transaction, and returns what it returned


class Intake(NamedTuple):
    """A file of outside crosses or of communications, which is read as it is stored."""

    path: Path
    name: str
    options: Options
    user: str
    now: int
    storing: bool  # or else it only previews
    keys: set[str] | None = None  # for a file of crosses: it gains the key of each one, new or not


def is_fault_of_file(refused: Refused) -> bool:
    """Importing the same file again would not help, as it might after a fault of the desk or its database."""
    return refused.refusal.code in ("invalid", "too_large")
