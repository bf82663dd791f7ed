"""A PostgreSQL connection that notices when its link hangs.

A proxy or a firewall can stop forwarding and keep TCP open, so that keepalives are answered and a reply never comes.
A time limit cannot tell that from a long query. So after a silence, a second connection asks the server whether it is
still working on the statement. If it is not, or cannot be asked, the statement fails as on any lost link.
"""

import time
from typing import Any, NoReturn, Self, TypeVar

import psycopg
from psycopg.abc import PQGen
from psycopg.errors import ConnectionTimeout
from psycopg.rows import TupleRow

T = TypeVar("T")

_SILENCE_SECONDS = 2.0
_GRACE_SECONDS = 0.5  # for a reply that was sent while the server was being asked
_LONGEST_UNEXPLAINED_SECONDS = 30.0  # while the second connection is refused, as by a server with no free slot
_IS_WORKING = "SELECT wait_event_type IS DISTINCT FROM 'Client' FROM pg_stat_activity WHERE pid = %s"


class _TimedConnection(psycopg.Connection[TupleRow]):
    """Gives up on a reply after a silence, unless `_diagnose` finds nothing wrong."""

    def wait(self, gen: PQGen[T], *arguments: Any, **options: Any) -> T:
        return super().wait(self._timed(gen), *arguments, **options)

    def _diagnose(self) -> str | None:
        return "no reply came"

    def _timed(self, operation: PQGen[T]) -> PQGen[T]:
        """The driver resumes this whenever the socket is ready, and ten times a second while it is not."""
        deadline = time.monotonic() + _SILENCE_SECONDS
        fault = None
        try:
            awaited = next(operation)
            while True:
                ready = yield awaited
                if ready:
                    fault = None
                    deadline = time.monotonic() + _SILENCE_SECONDS
                elif time.monotonic() > deadline:
                    if fault:
                        self._drop(fault)
                    fault = self._diagnose()
                    deadline = time.monotonic() + (_GRACE_SECONDS if fault else _SILENCE_SECONDS)
                awaited = operation.send(ready)
        except StopIteration as finished:
            result: T = finished.value
            return result

    def _drop(self, fault: str) -> NoReturn:
        self.pgconn.finish()
        raise ConnectionTimeout(f"the link to the database hangs: {fault}")


class WatchedConnection(_TimedConnection):
    _parameters: dict[str, Any]
    _backend: int
    _refused_since: float | None = None

    @classmethod
    def open(cls, parameters: dict[str, Any]) -> Self:
        connection = cls.connect(**parameters)
        info = connection.info
        # Of several hosts, only the one that was reached knows this session.
        connection._parameters = parameters | {"host": info.host, "hostaddr": info.hostaddr, "port": info.port}
        connection._backend = info.backend_pid
        # A proxy that speaks PostgreSQL's protocol makes up the number in the handshake.
        connection._backend = connection.execute("SELECT pg_backend_pid()").fetchall()[0][0]
        connection.commit()
        return connection

    def wait(self, gen: PQGen[T], *arguments: Any, **options: Any) -> T:
        self._refused_since = None
        return super().wait(gen, *arguments, **options)

    def _diagnose(self) -> str | None:
        try:
            with _TimedConnection.connect(**self._parameters, autocommit=True) as second:
                session = second.execute(_IS_WORKING, [self._backend]).fetchone()
        except ConnectionTimeout:
            return "no reply came, and a second connection got none either"
        except psycopg.Error:
            self._refused_since = self._refused_since or time.monotonic()
            if time.monotonic() - self._refused_since > _LONGEST_UNEXPLAINED_SECONDS:
                return "no reply came, and a second connection was refused"
            return None
        self._refused_since = None
        if session is None:
            return "no reply came, and the server has ended the session"
        if not session[0]:
            return "no reply came, and the server is waiting for this end"
        return None
