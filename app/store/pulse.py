"""Shows PostgreSQL that the leader is alive while it computes.

Loading every working order, or matching one that sweeps the book, can take longer than the silence that costs the
leader its lock. A frozen or cut-off process has no pulse either, so it still loses it.
"""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from sqlalchemy import Connection

log = logging.getLogger("crossdesk.store")

_BEAT_SECONDS = 0.4
_LONGEST_SECONDS = 300  # work that takes longer is taken to be stuck


class Pulse:
    def __init__(self) -> None:
        self._busy_since: float | None = None
        self._stopped = threading.Event()
        self._beating = threading.Lock()

    def start(self, connection: Connection) -> None:
        self._stopped = threading.Event()
        arguments = (connection.connection.driver_connection, self._stopped)
        threading.Thread(target=self._run, args=arguments, name="pulse", daemon=True).start()

    def stop(self) -> None:
        self._stopped.set()

    @contextmanager
    def busy(self) -> Iterator[None]:
        """Use it inside a transaction. No beat is under way once it has ended."""
        self._busy_since = time.monotonic()
        try:
            yield
        finally:
            with self._beating:
                self._busy_since = None

    def _run(self, driver: Any, stopped: threading.Event) -> None:
        while not stopped.wait(_BEAT_SECONDS):
            with self._beating:
                if self._busy_since and _BEAT_SECONDS < time.monotonic() - self._busy_since < _LONGEST_SECONDS:
                    _beat(driver)


def _beat(driver: Any) -> None:
    """The driver takes turns between threads."""
    if driver.closed:
        return
    try:
        driver.execute("SELECT 1")
    except Exception as error:
        # The writer's next statement fails too, but learns only that the connection is closed.
        if driver.closed:
            log.warning("the writer's connection was lost: %s", str(error).partition("\n")[0])
