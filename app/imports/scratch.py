"""Temporary copies of the files that are being imported, and the removal of those that a killed process left."""

import os
import shutil
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory, gettempdir
from typing import BinaryIO

from filelock import FileLock, Timeout

_PREFIX = "crossdesk-import-"
_LOCK, _COPY = "in-use.lock", "copy"


class TemporaryCopy:
    """It lies in a folder of its own, beside a lock that this process holds until the copy is removed."""

    def __init__(self) -> None:
        # This also removes itself when the process exits, in case a job is cancelled before it has begun.
        self._folder = TemporaryDirectory(prefix=_PREFIX, ignore_cleanup_errors=True)
        self._lock = FileLock(Path(self._folder.name) / _LOCK, thread_local=False)
        self._lock.acquire()
        self.path = Path(self._folder.name) / _COPY
        self.path.touch()
        self._others = 0

    def fill(self, source: BinaryIO) -> None:
        with self.path.open("wb") as copy:
            shutil.copyfileobj(source, copy)

    def add(self, source: BinaryIO) -> Path:
        """One more file in the same folder, for an import of many."""
        self._others += 1
        path = self.path.with_suffix(f".{self._others}")
        with path.open("wb") as copy:
            shutil.copyfileobj(source, copy)
        return path

    def close(self) -> None:
        self._lock.release(force=True)
        self._folder.cleanup()


def remove_abandoned_copies() -> None:
    """Other desks may share the temporary folder, so a copy goes only if no process holds its lock."""
    for folder in Path(gettempdir()).glob(f"{_PREFIX}*"):
        with suppress(OSError, Timeout):
            if _is_our_copy(folder):
                with FileLock(folder / _LOCK, timeout=0):
                    pass
                shutil.rmtree(folder)


def _is_our_copy(folder: Path) -> bool:
    if folder.is_symlink() or (hasattr(os, "getuid") and folder.stat().st_uid != os.getuid()):
        return False
    # The copy is made once the lock is held, so a folder without one may belong to an import that is just starting.
    return {each.name.rstrip(".0123456789") for each in folder.iterdir()} == {_LOCK, _COPY}
