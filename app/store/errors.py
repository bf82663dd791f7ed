"""What goes wrong with the data, worded for the operator."""

import errno
import sqlite3
import traceback
from pathlib import Path

from sqlalchemy.exc import DataError, DBAPIError, InterfaceError, OperationalError, TimeoutError

_FRAMES_LOGGED = 8

UNREACHABLE = (OperationalError, InterfaceError, TimeoutError)
UNSTORABLE_VALUE = (UnicodeError, OverflowError, DataError)

_NO_SPACE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_SQLITE_NO_SPACE = (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR_WRITE, sqlite3.SQLITE_IOERR_SHMSIZE)
_POSTGRES_DISK_FULL = "53100"


class StoreError(Exception):
    """A problem with the data's location or state, worded for the operator."""


def describe(error: BaseException) -> str:
    """A database error's first line: the later ones can quote the values that were being written."""
    if isinstance(error, DBAPIError):
        return str(error.orig).partition("\n")[0]
    return str(error) if isinstance(error, StoreError | OSError) else type(error).__name__


def is_disk_full(error: BaseException) -> bool:
    """A quota or a limit on file size counts too. SQLite reports those as it does any failed write."""
    if isinstance(error, DBAPIError):
        if isinstance(error.orig, sqlite3.Error):
            return getattr(error.orig, "sqlite_errorcode", None) in _SQLITE_NO_SPACE
        return getattr(error.orig, "sqlstate", None) == _POSTGRES_DISK_FULL
    if isinstance(error, FileNotFoundError):
        # What `tempfile` raises when it could not write to any folder that it tried.
        return "No usable temporary directory" in str(error)
    return isinstance(error, OSError) and error.errno in _NO_SPACE


def cause_of(error: BaseException) -> str:
    """For the log of a process that cannot send the error itself: what it was, and where."""
    frames = traceback.extract_tb(error.__traceback__)[-_FRAMES_LOGGED:]
    places = ", ".join(f"{Path(frame.filename).name}:{frame.lineno} {frame.name}" for frame in frames)
    return f"{describe(error)}, at {places}"
