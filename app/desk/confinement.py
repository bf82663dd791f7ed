"""Keeps one request's fault from stopping the writer, since a recovery voids everybody's waits."""

import logging
from collections.abc import Callable
from typing import TypeVar

import msgspec

from app.core.commands import AnyCommand
from app.core.refusals import Refused
from app.desk.failures import disk_full, internal, unstorable
from app.store.errors import UNSTORABLE_VALUE, describe, is_disk_full
from app.store.journal import Ledger

T = TypeVar("T")
log = logging.getLogger("crossdesk.desk")


class TaskFailed(Exception):
    """A task's own code raised. It never touched the engine, so rolling it back is enough."""

    def __init__(self, answer: Refused) -> None:
        self.answer = answer


def check_storable(command: AnyCommand, key: str | None) -> None:
    """The journal must be able to write the command, and to read it back."""
    try:
        msgspec.json.encode(key)
        msgspec.json.decode(msgspec.json.encode(command), type=type(command))
    except (*UNSTORABLE_VALUE, TypeError, msgspec.MsgspecError):
        raise unstorable() from None


def run_task(work: Callable[[Ledger], T], ledger: Ledger) -> T:
    """Raises `TaskFailed`, unless the link to the database was lost: that is the writer's failure too."""
    try:
        return work(ledger)
    except Refused as refused:
        raise TaskFailed(refused) from None
    except UNSTORABLE_VALUE:
        raise TaskFailed(unstorable()) from None
    except Exception as error:
        if ledger.connection.invalidated:
            raise
        log.error("a task failed, and was rolled back: %s", describe(error), exc_info=error)
        raise TaskFailed(disk_full() if is_disk_full(error) else internal()) from None
