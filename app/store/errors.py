"""What goes wrong with the data, worded for the operator."""

from sqlalchemy.exc import DataError, DBAPIError, InterfaceError, OperationalError, TimeoutError

UNREACHABLE = (OperationalError, InterfaceError, TimeoutError)
UNSTORABLE_VALUE = (UnicodeError, OverflowError, DataError)


class StoreError(Exception):
    """A problem with the data's location or state, worded for the operator."""


def describe(error: BaseException) -> str:
    """A database error's first line: the later ones can quote the values that were being written."""
    if isinstance(error, DBAPIError):
        return str(error.orig).partition("\n")[0]
    return str(error) if isinstance(error, StoreError | OSError) else type(error).__name__
