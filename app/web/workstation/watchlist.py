"""The instruments that a user keeps in sight."""

from itertools import islice

from app.desk.view import View
from app.web.common.services import Preferences

MAX_WATCHED = 60
_DEFAULT_WATCHED = 23


def watched_symbols(preferences: Preferences, view: View) -> tuple[str, ...]:
    if preferences.watchlist is None:
        return tuple(islice(view.instruments, _DEFAULT_WATCHED))
    return tuple(each for each in preferences.watchlist if each in view.instruments)
