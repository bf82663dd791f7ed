"""The server's time. It is read from the wall clock once, and only counted forward after that."""

import time
from typing import Protocol

# Unlike the plain monotonic clock, this one counts the time that a machine spends asleep.
_BOOT_CLOCK: int | None = getattr(time, "CLOCK_BOOTTIME", None)


class Clock(Protocol):
    stall_micros: int | None  # a writer that is silent for longer than this was as good as down

    def now(self) -> int: ...

    def not_before(self, moment: int) -> None: ...


def _elapsed_micros() -> int:
    return (time.monotonic_ns() if _BOOT_CLOCK is None else time.clock_gettime_ns(_BOOT_CLOCK)) // 1000


def wall_time() -> int:
    return time.time_ns() // 1000


class SteadyClock:
    stall_micros: int | None = 3_000_000

    def __init__(self) -> None:
        self._offset = wall_time() - _elapsed_micros()

    def now(self) -> int:
        return self._offset + _elapsed_micros()

    def not_before(self, moment: int) -> None:
        self._offset += max(0, moment - self.now())


class SimulatedClock:
    """For the demo's history, tests and benchmarks. No route or flag reaches it."""

    stall_micros: int | None = None

    def __init__(self, start: int) -> None:
        self._now = start

    def now(self) -> int:
        return self._now

    def not_before(self, moment: int) -> None:
        self._now = max(self._now, moment)

    def advance(self, micros: int) -> None:
        self._now += micros
