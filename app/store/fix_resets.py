"""What the FIX gateway needs in order to reset a session: its daily time, and which reports its client has."""

from datetime import time
from zoneinfo import ZoneInfo

from msgspec import Struct
from sqlalchemy import Connection

from app.core.times import next_daily
from app.store.unjournalled import read_unjournalled, write_unjournalled


class DailyReset(Struct, frozen=True):
    at: time
    zone: str
    set_at: int

    @property
    def clock(self) -> str:
        return self.at.isoformat("seconds" if self.at.second else "minutes")

    def __str__(self) -> str:
        return f"{self.clock} {self.zone}"

    def next_after(self, moment: int) -> int:
        return next_daily(self.at, ZoneInfo(self.zone), moment)


class Delivery(Struct, frozen=True):
    """How far a session's outgoing numbers have reached its client."""

    started_at: int  # when the numbers last began at 1
    written_below: int = 1  # from this number on, nothing has been written to a connection
    fetched_below: int = 1  # from this number on, what was written may have been lost on the way
    missed: tuple[tuple[int, int], ...] = ()  # earlier runs, first to last, which the client has yet to ask for
    was_refused: bool = False  # since its last good Logon


def read_delivery(connection: Connection, user: str) -> Delivery | None:
    return read_unjournalled(connection, _name(user), Delivery)


def write_delivery(connection: Connection, user: str, delivery: Delivery | None) -> None:
    write_unjournalled(connection, _name(user), delivery)


def _name(user: str) -> str:
    return f"fix delivery {user}"
