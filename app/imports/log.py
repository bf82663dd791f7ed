"""The log's one line for each import.

It has counts alone. A file's name, and the reason for a refusal, can both name a customer.
"""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal

from msgspec import Struct
from msgspec.structs import asdict

from app.core.refusals import Refused

log = logging.getLogger("crossdesk.imports")

Origin = Literal["page", "command_line"]
Ending = Literal["finished", "partly_read", "refused", "interrupted"]

_ORIGINS: dict[Origin, str] = {"page": "a page", "command_line": "the command line"}
_ENDINGS: dict[Ending, str] = {
    "finished": "finished",
    "partly_read": "finished, but part of the file was not used",
    "refused": "was refused",
    "interrupted": "did not finish",
}


class ImportCounts(Struct, frozen=True, kw_only=True):
    new: int = 0
    changed: int = 0
    already_on_file: int = 0
    not_used: int = 0  # rows that could not be read, and changes that were refused


class ImportResult(Struct):
    kind: str  # as `crossdesk import` names it
    counts: ImportCounts | None = None  # None if the file was refused
    seconds: float = 0

    @property
    def ending(self) -> Ending:
        if self.counts is None:
            return "refused"
        return "partly_read" if self.counts.not_used else "finished"


def log_import(result: ImportResult, origin: Origin, ending: Ending | None = None) -> None:
    ending = ending or result.ending
    fields = {"event": "import", "kind": result.kind, "via": origin, "outcome": ending}
    figures = {**(asdict(result.counts) if result.counts else {}), "seconds": round(result.seconds, 3)}
    level = logging.INFO if ending == "finished" else logging.WARNING
    text = f"import of {result.kind} from {_ORIGINS[origin]} {_ENDINGS[ending]}"
    log.log(level, text, extra={"fields": fields | figures})


@contextmanager
def logged_import(kind: str, origin: Origin, *, log_failure: bool = True) -> Iterator[ImportResult]:
    """Set the result's `counts` once the file is stored. The line is written however the import ends.

    Without `log_failure` there is none for an import that fails with an error, which its caller then reports.
    """
    result, began = ImportResult(kind), time.monotonic()
    ending: Ending = "interrupted"
    is_logged = True
    try:
        yield result
        ending = result.ending
    except Refused as refused:
        # After a desk has become unavailable, nobody can say how much was stored.
        if result.counts or refused.refusal.code != "unavailable":
            ending = result.ending
        is_logged = log_failure
        raise
    except Exception:
        is_logged = log_failure
        raise
    finally:
        result.seconds = time.monotonic() - began
        if result.counts or is_logged:
            log_import(result, origin, ending)
