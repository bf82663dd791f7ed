"""Decides whether a Logon continues its session's numbers or begins a new day."""

from typing import NamedTuple

from sqlalchemy import Connection

from app.fix.session.logon import asks_for_reset, check_new_day, check_numbers
from app.fix.wire.dictionary import Message
from app.fix.wire.tags import Tag
from app.store.fix import FIX_SETTING, FixSetting, all_sessions
from app.store.fix_resets import DailyReset, read_delivery
from app.store.settings import read_setting


class Admission(NamedTuple):
    logon: Message
    next_in: int
    is_new_day: bool
    next_reset: int | None


class StoredSession(NamedTuple):
    next_in: int
    next_out: int
    started_at: int | None  # None if the user has no session yet
    daily_reset: DailyReset | None

    def is_reset_due(self, now: int) -> bool:
        """The reset is carried out at the next Logon, so the server need not have been running at the time."""
        if self.daily_reset is None or self.started_at is None:
            return False
        return self.daily_reset.next_after(max(self.started_at, self.daily_reset.set_at)) <= now


def read_stored_session(connection: Connection, user: str) -> StoredSession:
    daily_reset = read_setting(connection, FIX_SETTING, FixSetting).daily_resets.get(user)
    session = all_sessions(connection).get(user)
    if session is None:
        return StoredSession(next_in=1, next_out=1, started_at=None, daily_reset=daily_reset)
    delivery = read_delivery(connection, user)
    return StoredSession(session.next_in, session.next_out, delivery.started_at if delivery else 0, daily_reset)


def admit(logon: Message, stored: StoredSession, now: int) -> Admission:
    """Raises LogonRefused if the Logon's numbers cannot be right."""
    next_reset = stored.daily_reset.next_after(now) if stored.daily_reset else None
    if asks_for_reset(logon):
        return Admission(logon, next_in=1, is_new_day=False, next_reset=next_reset)
    if stored.is_reset_due(now) or _began_its_day_before_the_setting(logon, stored, now):
        check_new_day(logon, stored.next_in, str(stored.daily_reset))
        return Admission(logon, next_in=1, is_new_day=True, next_reset=next_reset)
    check_numbers(logon, stored.next_in, stored.next_out)
    return Admission(logon, next_in=stored.next_in, is_new_day=False, next_reset=next_reset)


def _began_its_day_before_the_setting(logon: Message, stored: StoredSession, now: int) -> bool:
    """An administrator often sets the time because a client is being refused. It need not wait for tomorrow."""
    if stored.daily_reset is None or stored.started_at is None:
        return False
    is_too_low = int(logon[Tag.MSG_SEQ_NUM]) < stored.next_in
    return is_too_low and stored.daily_reset.next_after(stored.started_at) <= now
